training: {lr: 3.0e-3}

description: The dissertation's full size, without the SNR curriculum; for a cluster
simulation: [erp, spectral, spatial]
snr_db: [-3.5, -12, -16, -19, -23]
n_per_class: 10000
n_explain: null
training: {max_steps: 87500}  # 100 passes over 28,000 epochs, unless it stops early

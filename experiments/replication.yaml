description: The dissertation's own settings, scores and CAM layer, to compare with its rankings
simulation:
  - {name: erp, headline: {study: study_rma}}
  - {name: spectral, headline: {study: study_rma}}
  - spatial
model: {name: generic_cnn, padding: false, init: default}
snr_db: -3.5
n_per_class: 10000
n_explain: 100
only_correct: true
checks: [truth, wrong_target, random_weights, cascade]
options:  # the fifth convolution alone, before its ReLU
  gradcam: {layer: conv5}
  gradcam_pp: {layer: conv5}
  scorecam: {layer: conv5}
  layercam: {layer: conv5}
  guided_gradcam: {layer: conv5}
training: {lr: 1.0e-4, batch_size: 128, patience: 5, max_steps: 21875}  # 100 passes, unless it stops early

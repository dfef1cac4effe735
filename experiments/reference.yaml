description: The published answer; four scenarios × three SNRs × two models × five seeds, each with its own head
simulation: [erp, spectral, spatial, distractor]
model: [generic_cnn, eegnet]
snr_db: [-3.5, -12, -19]
seed: [0, 1, 2, 3, 4]
fold: 0
head: {jitter: true}
n_per_class: 2000
n_explain: 24
checks: [truth, gain, rival]
plugins: [tricks.py]
methods: [
  saliency, deconvolution, guided_backprop, input_x_gradient, lrp, deeplift, guided_gradcam, gradcam, gradcam_pp,
  scorecam, layercam, fullgrad, pattern, expected_gradients, gated_input, gated_pattern, evidence_pattern,
  one_point, cubed, blind_detector, signed_saliency, salted_detector, class_average]
options: {expected_gradients: {samples: 8}}  # at its default of 25 it takes longer than ScoreCAM
training:
  max_steps: 250
  validate_every: 50
  max_validation: 128
  curriculum: {enabled: true, snr_db: [-3.5, -12, -19], steps: 250}

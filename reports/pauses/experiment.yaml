description: Rhythms that pause, where evidence_pattern is at its weakest
simulation:
  - name: pause_on_one_side
    sfreq: 100
    duration: 2
    headline: {ours: topography_r}
    answers: {where: topography_r}
    classes:
      left:
        left_mu:
          sources: left_motor
          waveform: &steady
            {kind: oscillation, band: [8, 13], amplitude: 20, envelope: desynchronization, latency: 1, width: 1, depth: 0}
        right_mu:
          sources: right_motor
          waveform: &pausing
            {kind: oscillation, band: [8, 13], amplitude: 20, envelope: desynchronization, latency: 1, width: 1, depth: 0.8}
      right:
        left_mu: {sources: left_motor, waveform: *pausing}
        right_mu: {sources: right_motor, waveform: *steady}
  - name: pause_against_rest
    sfreq: 100
    duration: 2
    answers: {when: time_ap}
    classes:
      rest:
        mu: {sources: left_motor, waveform: *steady}
      movement:
        mu: {sources: left_motor, waveform: *pausing}
model: eegnet
seed: [0, 1, 2, 3, 4]
fold: 0
head: {jitter: true}
n_per_class: 1000
n_explain: 24
checks: [truth, gain, rival]
methods: [
  saliency, deconvolution, guided_backprop, input_x_gradient, lrp, deeplift, guided_gradcam, gradcam, gradcam_pp,
  scorecam, layercam, fullgrad, evidence_pattern]
training: {max_steps: 250, validate_every: 50, max_validation: 128}

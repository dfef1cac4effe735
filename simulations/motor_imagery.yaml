description: Left against right motor imagery; the mu rhythm drops opposite the imagined hand
sfreq: 100
duration: 3.8
tmin: 0.0
headline: {study: study_cosine, ours: topography_r}
answers: {}
background: {rms_uv: 10, color: pink, sensor_noise: 0.1, dipoles: null}
artifacts: {}
classes:
  left:
    left_mu:
      sources: left_motor
      waveform: &resting
        kind: oscillation
        band: [8, 13]
        amplitude: {uniform: [9, 11]}
        envelope: desynchronization
        latency: 2.0
        width: 3.2
        depth: 0  # no departure from rest, and so no truth
    right_mu:
      sources: right_motor
      waveform: &dropping
        kind: oscillation
        band: [8, 13]
        amplitude: {uniform: [9, 11]}
        envelope: desynchronization
        latency: 2.0
        width: 3.2
        depth: {uniform: [0.1, 0.6]}
  right:
    left_mu:
      sources: left_motor
      waveform: *dropping
    right_mu:
      sources: right_motor
      waveform: *resting

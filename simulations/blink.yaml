description: Motor imagery with a shortcut; one class blinks far more often than the other
sfreq: 100
duration: 1.5
tmin: 0.0
headline: {study: study_cosine, ours: topography_r}
answers: {}
background: {rms_uv: 10, color: pink, sensor_noise: 0.1, dipoles: null}
artifacts:
  blink:
    rate: {left: 0.9, right: 0.1}
    waveform:
      amplitude: {normal: [200, 30]}
      latency: {normal: [0.75, 0.2]}
classes:
  left:
    left_mu:
      sources: left_motor
      waveform: &resting
        kind: oscillation
        band: [8, 13]
        amplitude: {uniform: [9, 11]}
        envelope: desynchronization
        latency: 0.8
        width: 1.2
        depth: 0  # no departure from rest, and so no truth
    right_mu:
      sources: right_motor
      waveform: &dropping
        kind: oscillation
        band: [8, 13]
        amplitude: {uniform: [9, 11]}
        envelope: desynchronization
        latency: 0.8
        width: 1.2
        depth: {uniform: [0.1, 0.6]}
  right:
    left_mu:
      sources: left_motor
      waveform: *dropping
    right_mu:
      sources: right_motor
      waveform: *resting

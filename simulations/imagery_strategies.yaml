description: Motor imagery after 2 s of rest; a mu and an occipital alpha rhythm drop opposite the imagined hand
sfreq: 128
duration: 5.75
tmin: -2.0
headline: {study: study_cosine, ours: topography_r}
background: {rms_uv: 10, color: pink, sensor_noise: 0.1, dipoles: null}
artifacts:
  blink: {rate: 0.2}
sources:
  left_occipital: [[-28, -86, 12]]
  right_occipital: [[28, -86, 12]]
classes:
  left:
    left_mu:
      sources: left_motor
      waveform: &resting
        kind: oscillation
        band: [8, 13]
        amplitude: {uniform: [36, 44]}
        envelope: desynchronization
        latency: 2.0
        width: 3.5
        taper: 0.25
        depth: 0
    right_mu:
      sources: right_motor
      waveform: &dropping
        kind: oscillation
        band: [8, 13]
        amplitude: {uniform: [36, 44]}
        envelope: desynchronization
        latency: 2.0
        width: 3.5
        taper: 0.25
        depth: {uniform: [0.1, 0.6]}
    left_alpha: {sources: left_occipital, waveform: *resting}
    right_alpha: {sources: right_occipital, waveform: *dropping}
  right:
    left_mu: {sources: left_motor, waveform: *dropping}
    right_mu: {sources: right_motor, waveform: *resting}
    left_alpha: {sources: left_occipital, waveform: *dropping}
    right_alpha: {sources: right_occipital, waveform: *resting}

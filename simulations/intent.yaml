description: Walking and turning either way, each with its own slow potentials; an epoch is one block
sfreq: 100
duration: 5.0
tmin: 0.0
headline: {study: study_cosine, ours: topography_r}
background: {rms_uv: 10, color: pink, sensor_noise: 0.1, dipoles: null}
artifacts: {}
classes:
  walk:
    negativity:
      sources: central
      waveform: &negativity
        kind: erp
        amplitude: {uniform: [-12, -6]}
        latency: {uniform: [2.0, 3.0]}
        width: 4.0
    delta:
      sources: central
      waveform: &delta
        kind: oscillation
        band: [0.4, 2]
        amplitude: {uniform: [6, 12]}
        envelope: burst
        latency: 2.5
        width: 5.0
        taper: 0.1
  turn_left:
    negativity: {sources: right_motor, waveform: *negativity}
    delta: {sources: right_motor, waveform: *delta}
  turn_right:
    negativity: {sources: left_motor, waveform: *negativity}
    delta: {sources: left_motor, waveform: *delta}

description: Bursts in four frequency bands, from the same sources
sfreq: 250
duration: 1.0
tmin: 0.0
headline: {study: rma, ours: time_ap}
answers: {rhythm: band_ap}
background: {rms_uv: 10, color: pink, sensor_noise: 0.1, dipoles: null}
artifacts: {}
classes:
  theta:
    burst:
      sources: [left, right]
      waveform:
        kind: oscillation
        band: [3, 8]
        envelope: burst
        taper: 0.5
        amplitude: {uniform: [0.5, 3]}
        latency: {uniform: [0.2, 0.5]}
        width: {uniform: [0.4, 0.6]}
  alpha:
    burst:
      sources: [left, right]
      waveform:
        kind: oscillation
        band: [8, 13]
        envelope: burst
        taper: 0.5
        amplitude: {uniform: [0.5, 3]}
        latency: {uniform: [0.2, 0.5]}
        width: {uniform: [0.4, 0.6]}
  beta:
    burst:
      sources: [left, right]
      waveform:
        kind: oscillation
        band: [14, 30]
        envelope: burst
        taper: 0.5
        amplitude: {uniform: [0.5, 3]}
        latency: {uniform: [0.2, 0.5]}
        width: {uniform: [0.4, 0.6]}
  gamma:
    burst:
      sources: [left, right]
      waveform:
        kind: oscillation
        band: [30, 58]
        envelope: burst
        taper: 0.5
        amplitude: {uniform: [0.5, 3]}
        latency: {uniform: [0.2, 0.5]}
        width: {uniform: [0.4, 0.6]}

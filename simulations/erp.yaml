description: Four ERPs that differ in latency, sign and source
sfreq: 250
duration: 1.0
tmin: 0.0
headline: {study: rma, ours: time_ap}
answers: {when: time_ap}
background: {rms_uv: 10, color: pink, sensor_noise: 0.1, dipoles: null}
artifacts: {}
classes:
  early:
    peak:
      sources: central
      waveform:
        kind: erp
        amplitude: {uniform: [1, 13]}
        latency: {normal: [0.06, 0.008]}
        width: {normal: [0.05, 0.002]}
  late:
    peak:
      sources: central
      waveform:
        kind: erp
        amplitude: {uniform: [1, 13]}
        latency: {normal: [0.9, 0.005]}
        width: {normal: [0.1, 0.004]}
  negative_central:
    peak:
      sources: central
      waveform:
        kind: erp
        amplitude: {uniform: [-13, -1]}
        latency: {normal: [0.5, 0.008]}
        width: {normal: [0.1, 0.004]}
  negative_parietal:
    peak:
      sources: parietal
      waveform:
        kind: erp
        amplitude: {uniform: [-13, -1]}
        latency: {normal: [0.5, 0.008]}
        width: {normal: [0.1, 0.004]}

description: The P1, N1 and P2 that follow a balance perturbation, against quiet standing
sfreq: 250
duration: 0.7
tmin: -0.2
headline: {study: rma, ours: time_ap}
answers: {}
background: {rms_uv: 10, color: pink, sensor_noise: 0.1, dipoles: null}
artifacts: {}
classes:
  standing: {}
  perturbation:
    p1:
      sources: parietal
      waveform:
        kind: erp
        amplitude: {uniform: [3, 7]}
        latency: {normal: [0.075, 0.008]}
        width: {normal: [0.06, 0.004]}
    n1:
      sources: frontocentral
      waveform:
        kind: erp
        amplitude: {uniform: [-35, -15]}
        latency: {normal: [0.137, 0.012]}
        width: {normal: [0.12, 0.008]}
    p2:
      sources: central
      waveform:
        kind: erp
        amplitude: {uniform: [5, 15]}
        latency: {normal: [0.25, 0.02]}
        width: {normal: [0.18, 0.012]}

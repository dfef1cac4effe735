description: One ERP a class, beside a larger one that the decoder learns to ignore and strong alpha that it must cancel
sfreq: 250
duration: 1.0
tmin: 0.0
headline: {study: rma, ours: time_ap}
answers: {when: time_ap, where: topography_r}
background: {rms_uv: 10, color: pink, sensor_noise: 0.1, dipoles: null}
classes:
  left_early:
    peak:
      sources: [[-35, -55, 45]]
      waveform: {kind: erp, amplitude: 5, latency: 0.25, width: 0.15}
  right_late:
    peak:
      sources: [[35, -55, 45]]
      waveform: {kind: erp, amplitude: 5, latency: 0.45, width: 0.15}
distractors:
  large_erp:
    sources: [[0, 35, 40]]
    follows_class: true  # its sign is random while the decoder trains, and the class's when it is explained
    one_of:
      positive: {kind: erp, amplitude: 10, latency: 0.75, width: 0.15}
      negative: {kind: erp, amplitude: -10, latency: 0.75, width: 0.15}
  alpha:
    sources: [[0, -65, 35]]
    snr_db: 0  # as strong as the background
    waveform: {kind: oscillation, band: [8, 13], amplitude: 1}

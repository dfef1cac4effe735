description: A P300 on the left or on the right
sfreq: 128
duration: 1.0
headline: {study: study_cosine, ours: topography_r}
answers: {where: topography_r}
classes:
  left:
    p300:
      sources: [[-35, -55, 45]]
      waveform: &p300 {kind: erp, amplitude: {uniform: [4, 10]}, latency: {normal: [0.35, 0.03]}, width: 0.3}
  right:
    p300:
      sources: [[35, -55, 45]]
      waveform: *p300

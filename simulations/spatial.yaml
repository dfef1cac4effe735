description: The same ERPs and bursts, from left against right sources
sfreq: 250
duration: 1.0
tmin: 0.0
headline: {study: study_cosine, ours: topography_r}
answers: {where: topography_r}
background: {rms_uv: 10, color: pink, sensor_noise: 0.1, dipoles: null}
artifacts: {}
classes:
  left:
    activity:
      sources: left
      one_of: &shapes  # three ERPs at odds of 4 and four bursts at odds of 3: each kind in half the epochs
        early:
          odds: 4
          kind: erp
          amplitude: {uniform: [1, 13]}
          latency: {normal: [0.06, 0.008]}
          width: {normal: [0.05, 0.002]}
        late:
          odds: 4
          kind: erp
          amplitude: {uniform: [1, 13]}
          latency: {normal: [0.9, 0.005]}
          width: {normal: [0.1, 0.004]}
        negative:
          odds: 4
          kind: erp
          amplitude: {uniform: [-13, -1]}
          latency: {normal: [0.5, 0.008]}
          width: {normal: [0.1, 0.004]}
        theta:
          odds: 3
          kind: oscillation
          band: [3, 8]
          envelope: burst
          taper: 0.5
          amplitude: {uniform: [0.5, 3]}
          latency: {uniform: [0.2, 0.5]}
          width: {uniform: [0.4, 0.6]}
        alpha:
          odds: 3
          kind: oscillation
          band: [8, 13]
          envelope: burst
          taper: 0.5
          amplitude: {uniform: [0.5, 3]}
          latency: {uniform: [0.2, 0.5]}
          width: {uniform: [0.4, 0.6]}
        beta:
          odds: 3
          kind: oscillation
          band: [14, 30]
          envelope: burst
          taper: 0.5
          amplitude: {uniform: [0.5, 3]}
          latency: {uniform: [0.2, 0.5]}
          width: {uniform: [0.4, 0.6]}
        gamma:
          odds: 3
          kind: oscillation
          band: [30, 58]
          envelope: burst
          taper: 0.5
          amplitude: {uniform: [0.5, 3]}
          latency: {uniform: [0.2, 0.5]}
          width: {uniform: [0.4, 0.6]}
  right:
    activity:
      sources: right
      one_of: *shapes

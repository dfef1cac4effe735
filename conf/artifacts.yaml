# What an artifact of this name takes unless its scenario says otherwise. Without a latency, it comes at any time.
blink:
  sources: eyes
  snap_mm: 5  # the eyes are outside the brain, so the nearest points inside stand in for them
  orientation: [0, 1, 0]
  together: true
  waveform:
    kind: blink
    amplitude: {normal: [200, 30]}  # µV, above the eyes
    width: {uniform: [0.1, 0.18]}  # s, at half the height
    closing: 0.4
saccade:
  sources: eyes
  snap_mm: 5
  orientation: [-1, 0, 0]  # a positive amplitude looks left
  together: true
  waveform:
    kind: saccade
    amplitude: {choice: [-60, -40, -20, 20, 40, 60]}  # µV, beside the eyes
    width: {uniform: [0.3, 0.8]}  # s until the eyes jump back
    rise: 0.04
muscle:
  sources: [temporalis, frontalis, neck]  # one of them in an epoch
  spread_mm: 40
  waveform:
    kind: muscle
    amplitude: {uniform: [10, 40]}  # µV RMS, over the muscle
    width: {uniform: [0.2, 0.8]}
    band: [20, 300]

description: Train a decoder on your recordings and show what it relies on
study: xaibench.audits

data: null
events: null        # [T1, T2], or {left: T1, right: T2}; null: all
tmin: null          # s from each event
tmax: null
band: [0.5, 40]     # Hz
reference: average  # or null, to keep the recording's own
baseline: null
windows: {length: null, step: null}  # s; null: one window a trial
credit: null        # whose data these are, for the report
simulation: null    # in place of data: n_per_class trials of a scenario

model: eegnet
weights: null       # a trained decoder, in place of training one
weights_scale: null # µV that are 1 at its input; xaibench's own files say so themselves
training: {max_steps: 1000, min_steps: 150, validate_every: 25, patience: 4, max_validation: 256}
split: auto         # subject, run, block or trial
n_folds: 5

methods: [deeplift, saliency]  # the first with signed scalp maps raises the alarms
checks: [wrong_target, random_weights]
n_explain: null     # correct held-out windows in each fold; null: all
clusters: {max_k: 8, repeats: 5}
alarm:
  eye_degrees: 45   # a channel this near an eye, seen from the head's centre, is an eye channel
  rim_degrees: 80   # and another this far from the vertex is on the rim
  odds: 1.25        # how far relevance must exceed both the share of the cap and that of |x|
  kept: 0.5         # confirmed if those channels alone keep this share of the accuracy above chance

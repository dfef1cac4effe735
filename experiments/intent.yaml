description: Movement intent from slow potentials with LFDA and Gaussian mixtures; a leaky and an honest split
study: xaibench.studies.intent
simulation: intent
session:
  blocks_per_state: 20  # a block is one epoch of the scenario, so this makes five minutes
  drift_uv: 2.0         # each electrode's random walk over one second

data: null    # continuous recordings, in place of the simulation
events: null  # the states, as in [T1,T2] or {rest:T0,left:T1}; null: every event
credit: null

features: {band: [0.1, 2], order: 2, window_s: 0.2, rate: 100}
decoder:
  n_components: 80
  n_neighbors: 81
  n_gaussians: 2
  shrinkage: 1.0e-4
  windows_per_state: 1500
remedy: {n_components: 2, shrinkage: 0.1}  # tested beside it, as is shrinkage LDA; null: only LDA
after_cue: [0.35, 0.55]  # s: all three are also tested on the windows that end this far into a block
n_folds: 5
permute_labels: false  # true: only the control, with labels shuffled among blocks

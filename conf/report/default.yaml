# The default rule
alpha: 0.05         # level of the corrected paired tests; intervals cover 1 - alpha
min_score: 0.2      # the least skill that can pass
min_labelled: 0.5   # the same beside a distractor, for a method that has labelled epochs
min_gain: 0.1       # the least share of a score that training must add
min_shift: 0.01     # the least that a map must move towards the class in `rival`; the truth moves 1
tie: 0.05           # a method is tied if the interval of its gap to the leader lies within this
min_folds: 3        # the fewest seeds for a firm verdict; failing that, the fewest folds before epochs are tested
min_spread: 0.005   # replicates that agree better than this standard deviation are taken to do so by luck
resamples: 4000     # of the bootstrap over epochs
negligible: 1.0e-4  # mean scores closer than this are equal, whatever a test says
warn: 0.3           # a correlation above this after random_weights or wrong_target warns
reject: 0.5         # and above this rejects, in scores of format 1 only

# The rule of Sujatha Ravindran's dissertation
study:
  sensitive: 0.55   # mean headline score above this
  weak: 0.3         # signed pearson above this: weakly unspecific
  strong: 0.5       # and above this: strongly

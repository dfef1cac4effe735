# Your own forward solution: head=forward head.path=subject-fwd.fif
kind: forward
path: null
channels: null  # all of the file's EEG channels
max_distance_mm: 15  # a source farther than this from any in the file is refused
jitter: false  # true: each seed moves the sources; the file fixes the skull and the electrodes
jitter_mm: 3   # standard deviation along each axis

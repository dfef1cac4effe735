# Source sets that any scenario can name. MNI millimetres; the comments give the peak channel.
central:  # Cz
  - [-9.1, -8.5, 60.2]
  - [10.1, -6.9, 62.3]
  - [4.6, -3.4, 54.3]
  - [8.4, -9.9, 57.9]
  - [7.5, -1.6, 53.5]
parietal:  # CPz
  - [-2.6, -33.9, 54.5]
  - [-3.5, -30.7, 52.1]
  - [-4.1, -43.2, 49.7]
  - [-3.6, -39.2, 46.1]
  - [-3.3, -26, 50.4]
left:
  - [-40, -21, 51]  # C3
  - [-38, -26, 53]  # C3
  - [-48, -15, 50]  # C3
  - [-24, -24, 32]  # CP3
  - [-34, -32, 38]  # CP3
  - [-42, 40, 25]  # F5
  - [0, -4, 65]  # Cz
right:
  - [40, -21, 51]  # C4
  - [38, -26, 53]  # C4
  - [48, -15, 50]  # C4
  - [24, -24, 32]  # CP4
  - [34, -32, 38]  # CP4
  - [42, 40, 25]  # F6
  - [8, -12, 52]  # Cz
left_motor:  # C3
  - [-40, -21, 51]
right_motor:  # C4
  - [40, -21, 51]
frontocentral:  # FCz
  - [0, 14, 52]
  - [-4, 11, 54]
  - [5, 15, 49]
eyes:  # outside the brain: use with snap_mm
  - [-80, 90, -60]
  - [0, 90, -60]
  - [80, 90, -60]
# Muscles, on the scalp: use with spread_mm.
temporalis:
  - [-83, -2, -8]  # FT7, T7
  - [83, -2, -8]  # FT8, T8
frontalis:
  - [-38, 78, 14]  # Fp1
  - [38, 78, 14]  # Fp2
neck:
  - [-35, -110, -35]  # O1
  - [35, -110, -35]  # O2

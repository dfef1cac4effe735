"""A decoder and its data, from the settings: sources, subjects, splits, stored weights, kinds of map."""

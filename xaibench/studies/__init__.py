"""The applied studies. Each has `run(config, launch)`, which an experiment names in its `study` key."""

"""Pedestrian dead reckoning. The public modules are `api`, `plugin`, `simulation` and `testing`."""

"""Size and shape the A, B and C zones of class-based storage, for the shortest mean route.

The most picked SKUs go to zone A, nearest the depot. A *split* is a shape for the zones and their
sizes, and is judged by simulating routes (Silva 2022, chapter 3).

Start at `search.py`, which uses `storage.py` and `simulate.py`. `training.py` and `predictors.py`
learn to predict the best split without a search.
"""

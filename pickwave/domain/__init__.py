"""The events that pickwave exchanges with a WMS, and the values in them. Nothing here does I/O.

The docstrings of the models and their fields are published in `docs/asyncapi.json`, so write them
for a WMS integrator and then run `make asyncapi`. Keep an event's docstring to one line, because
it is also the event's summary there.
"""

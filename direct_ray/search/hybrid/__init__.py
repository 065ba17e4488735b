"""`hybrid`: DIRECT with local runs. Each local solver is a generator: it yields a batch of points
and is sent their scores. So it is deterministic, needs no thread, and shares rounds with others."""

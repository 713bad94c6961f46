"""Fill the cache of compiled code, so that the first upload need not."""

from pdr_core import api
from pdr_core.simulation import Stand, Turn, Walk, simulate

if __name__ == "__main__":
    api.track(simulate([Stand(seconds=2), Walk(steps=20), Turn(degrees=90), Walk(steps=10)]).table)

"""The source of a plugin for tests to edit."""

PLUGIN = """
import numpy as np, pyarrow as pa
from pdr_core.plugin import algorithm, hookimpl

print("A plugin may print.")

@algorithm("length", "fixed")
def fixed(stride):
    "Every step is as long as the last."
    return pa.table({"t_s": stride["end_s"], "length_m": np.full(len(stride), 0.5)})

@hookimpl
def pdr_algorithms():
    return [fixed]
"""

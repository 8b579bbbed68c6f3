from ._unpickler import load

__all__ = ["load"]

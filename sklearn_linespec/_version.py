"""The release. It rises with each one."""

__version__ = "0.2.0"

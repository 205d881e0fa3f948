"""Reads the command line, a configuration directory and personas into `Settings`."""

from ippserve.config.loader import Configuration, load_arguments, load_directory
from ippserve.config.persona import load_persona
from ippserve.config.problems import ConfigError, Problem

__all__ = ["ConfigError", "Configuration", "Problem", "load_arguments", "load_directory", "load_persona"]

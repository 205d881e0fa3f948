"""Installs the systemd service, and checks a configuration against it. The units are in `units/`."""

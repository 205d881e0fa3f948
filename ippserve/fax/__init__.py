"""IPPFAX, after the PWG's draft of 24 May 2001: a Receiver, a Sender, and gateways at both ends."""

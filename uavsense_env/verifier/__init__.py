"""An independent check of a flight. It is a deliberate second copy of the rules, in plain Python."""

from uavsense_env.verifier.constraints import Violation, verify

__all__ = ["Violation", "verify"]

"""The paper's sense-and-send protocol, as a view of any flight. The environment's step knows nothing of it."""

from uavsense_bench.protocol.messages import (
    BEACON_FIELDS,
    RESPONSE_FIELDS,
    Exchange,
    exchanges,
    signalling,
    signalling_limit,
)

__all__ = ["BEACON_FIELDS", "RESPONSE_FIELDS", "Exchange", "exchanges", "signalling", "signalling_limit"]

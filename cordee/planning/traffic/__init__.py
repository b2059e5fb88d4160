"""Traffic rules: which robot may enter which place, and when. No I/O happens here.

- `zone_order`: the zones that each robot holds along its paths, and the order of taking them.
"""

__all__: list[str] = []

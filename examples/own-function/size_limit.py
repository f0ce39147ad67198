"""A function of your own: it drops packets over a size."""

from vnf_agent.functions import Context, Function, Settings


class SizeLimit(Function):
    stateless = True

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        self.limit = settings["bytes"]

    @classmethod
    def check(cls, settings: Settings) -> None:
        if set(settings) != {"bytes"} or not isinstance(settings["bytes"], int):
            raise ValueError("the one setting is `bytes`, a whole number")

    def process(self, packet: bytes, reverse: bool) -> bytes | None:
        if len(packet) > self.limit:
            self.counters["too_long"] += 1
            return None
        return packet

from optimizer.jobshop.shop import Ints, Shop

class Pricer:
    rows: int
    slots: int
    work: int

    def __init__(self, shop: Shop, rows: Ints, slots: int) -> None:
        """The shop's times are in slots. `rows` gives each option's row of slot prices."""

import math
import re
from dataclasses import fields
from pathlib import Path

import pytest

import optimizer
from optimizer.batch.params import BatchParams
from optimizer.jobshop.params import JobShopParams
from optimizer.packet.congestion.params import CongestionParams
from optimizer.packet.params import PacketParams


@pytest.mark.parametrize(
    ("params", "name", "value"),
    [
        (JobShopParams, "full_pricing_period", 0),
        (JobShopParams, "max_draws", 2.5),
        (JobShopParams, "quench_heat", math.nan),
        (JobShopParams, "stiffness_growth", 1),
        (JobShopParams, "move_job_below", 0.9),
        (JobShopParams, "jitter_pole", 0.5),
        (JobShopParams, "refining_rounds", (0,)),
        (BatchParams, "max_tight_links", 65),
        (BatchParams, "build_grace_s", -1),
        (PacketParams, "shop_share", 1.1),
        (PacketParams, "link_tolls", (4, 1)),
        (PacketParams, "min_population", 21),
        (PacketParams, "extra_move_chance", 1),
    ],
)
def test_a_value_out_of_range_is_refused_by_name(params, name, value):
    with pytest.raises(ValueError, match=name):
        params(**{name: value})


@pytest.mark.parametrize(
    ("folder", "params"),
    [
        ("jobshop", JobShopParams),
        ("batch", BatchParams),
        ("packet", PacketParams),
        ("packet/congestion", CongestionParams),
    ],
)
def test_an_engine_reads_exactly_its_parameters(folder, params):
    files = (Path(optimizer.__file__).parent / folder).iterdir()
    code = "".join(f.read_text("utf-8") for f in files if f.suffix in (".py", ".pyx", ".pxi"))
    assert set(re.findall(r"(?<!\.)PARAMS\.(\w+)", code)) == {
        field.name for field in fields(params)
    }

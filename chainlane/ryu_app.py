"""`ryu-manager chainlane.ryu_app`: the controller, for the scenario in $CHAINLANE_SCENARIO."""

import os
from pathlib import Path

from chainlane.files.scenario import load_scenario
from controller.openflow.app import SCENARIO_VARIABLE, ChainlaneApp
from optimizer.scenario import Scenario


class ScenarioApp(ChainlaneApp):
    """With no scenario it discovers the network."""

    def scenario(self) -> Scenario:
        """Read the scenario file."""
        path = os.environ.get(SCENARIO_VARIABLE)
        return load_scenario(Path(path), self.logger.info) if path else super().scenario()

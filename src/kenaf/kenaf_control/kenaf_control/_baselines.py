"""Flippers that take no notice of the ground."""

from kenaf_control._strategy import Plan, Situation, Strategy


class FixedStrategy(Strategy):
    def plan(self, situation: Situation) -> Plan:
        return Plan(self.dimensions.travel_angles)


class ManualStrategy(Strategy):
    def plan(self, situation: Situation) -> Plan:
        return Plan(situation.angles, speeds=0 * situation.angles)

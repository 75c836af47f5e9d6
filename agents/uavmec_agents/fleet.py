"""Exported SB3 zips name the policy class by this path, so it must stay."""

from uavmec_agents.networks.fleet import FleetPolicy

__all__ = ["FleetPolicy"]

"""Solver runs: made by local or cluster workers or by hand, and kept in the cache."""

from surrel.campaign.campaign import Campaign, Trial
from surrel.campaign.handover import RunsNeeded, Told
from surrel.campaign.records import Runs
from surrel.campaign.settings import RunSettings
from surrel.campaign.summary import cache_export, cache_info

__all__ = [
    "Campaign",
    "RunSettings",
    "Runs",
    "RunsNeeded",
    "Told",
    "Trial",
    "cache_export",
    "cache_info",
]

"""The public studies under NEO_LV_TEST_DATA, loaded as their users would."""

import pandas as pd

import neo_lv


def snr(folder):
    """Each session's spikes and the times at which its light came on, and the lab's sheet."""
    folder = folder / "studies" / "snr"
    spikes = pd.read_parquet(folder / "spikes.parquet")
    sessions = {
        name: neo_lv.from_spikes(own["sample"] / 40_000, own["unit"])
        for name, own in spikes.groupby("session")
    }
    lights = pd.read_csv(folder / "events.csv").groupby("session")["light_on"]
    return sessions, {name: own.to_numpy() for name, own in lights}, folder / "sessions.csv"


def two_monkeys(folder):
    """Each session's spikes and the times of one event of its trials, and a sheet of the units."""
    folder = folder / "studies" / "two_monkeys"
    spikes = pd.read_parquet(folder / "spikes.parquet")
    sessions = {
        name: neo_lv.from_spikes(own["time_ms"] / 1000, own["unit"])
        for name, own in spikes.groupby("session")
    }
    events = pd.read_parquet(folder / "events.parquet").query("code == 23").groupby("session")
    return sessions, {name: own["time"].to_numpy() for name, own in events}, folder / "units.csv"

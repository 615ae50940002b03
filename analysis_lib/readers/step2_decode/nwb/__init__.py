"""Spikes from the `units` table and the trials of an NWB file.

Only those tables are opened, with h5py, so the raw traces beside them may be of any size.
"""

from analysis_lib.errors import InputError
from analysis_lib.readers.common.headers import Renames
from analysis_lib.readers.common.raw import File, RawTable, listed, shown
from analysis_lib.readers.step2_decode import hdf5, session
from analysis_lib.readers.step2_decode.nwb import tables


def decode(file: File, renames: Renames) -> dict[str, RawTable]:
    """The spikes of each unit in each trial."""
    name = file.name
    with hdf5.opened(file.path, name, "HDF5 file") as archive:
        if "nwb_version" not in archive.file.attrs:
            raise InputError(
                f"{name}: this HDF5 file is neither NWB 2 nor MATLAB's. Export the table as CSV."
            )
        chosen, others = tables.trials_table(archive, renames)
        places = ("units", f"intervals/{chosen}", "intervals/invalid_times")
        groups = [archive.child(archive.file, place) for place in places]
        trains, observed = (tables.ragged(archive, key) for key in ("spike_times", "obs_intervals"))
        units, trials, invalid = (
            {} if g is None else tables.columns(archive, g, renames) for g in groups
        )
    if trains is None or not len(units["id"]):
        raise InputError(f"{name}: there is no units table with spike_times. Add it with add_unit.")
    if not {"start_time", "stop_time"} <= trials.keys():
        raise InputError(f"{name}: there is no trials table. Add the stimuli with add_trial.")
    if (broken := ~(trials["stop_time"] > trials["start_time"])).any():
        raise InputError(
            f"{name}: trial {trials['id'][broken][0]} does not stop after it starts. "
            "Correct its start_time and stop_time."
        )

    raw = session.table(
        name,
        trains,
        units,
        trials,
        renames,
        file.given,
        observed=observed,
        invalid=invalid,
        prefix=file.prefix,
    )
    if chosen != "trials" or others:
        rest = f", not {listed(others)}" if others else ""
        raw.notes.insert(0, f"the trials are the intervals {shown(chosen)}{rest}.")
    return {"": raw}

"""The IBL's public bucket and its Alyx database, with simulated sessions as ALF files."""

import json
import shutil
import uuid
import zipfile
from dataclasses import replace
from datetime import date
from functools import cache
from urllib.parse import parse_qs

import numpy as np
import pandas as pd
from iblatlas.regions import BrainRegions
from iblutil.io import parquet

from spider_core.paper.downloads.listings import paper_sessions
from spider_core.simulate.populations import theta_hierarchy
from tests.stand_ins.server import md5

USERNAME, PASSWORD, TOKEN = "stand-in-user", "stand-in-password", "stand-in-token"
START = 100.3  # of the spontaneous interval, in seconds
AREAS = ["CA1", "DG", "VISa", "LP", "PO", "Eth", "CA3", "APN", "VISam", "MRN"]
FIBRE_TRACT = 1009


@cache
def structure_id(area):
    """As in the released files, a layer where the area has any."""
    regions = BrainRegions()
    own = int(regions.acronym2id(area)[0])
    return own if area in ("MB", "OLF", "STR", "TH") else int(np.abs(regions.descendants(own).id)[-1])


def sorting_files(trains, areas, duration, rng, extra_spikes=2000):
    """One probe's five arrays. Beside the given units it has some that must go: bad, slow, and in a fibre tract."""
    sites = [structure_id(area) for area in areas]
    flat = [START + rng.uniform(0, duration, size) for size in (500, 2, *[200] * 5)]
    outside = rng.uniform(0, 2 * START, extra_spikes)
    trains = [*(START + train for train in trains), *flat]
    sites += [sites[0], sites[0], *[FIBRE_TRACT] * 5]
    labels = [1.0] * len(areas) + [2 / 3] + [1.0] * 6
    times = np.concatenate([*trains, np.where(outside < START, outside, outside + duration)])
    clusters = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
    clusters = np.append(clusters, rng.integers(0, len(trains), extra_spikes)).astype(np.uint32)
    order, channels = np.argsort(times), rng.permutation(384)[: len(trains)]
    locations = np.zeros(384, np.int64)
    locations[channels] = sites
    metrics = pd.DataFrame({"cluster_id": range(len(trains)), "label": labels, "ks2_label": "good"})
    return {
        "spikes.times.npy": times[order],
        "spikes.clusters.npy": clusters[order],
        "clusters.channels.npy": channels,
        "clusters.metrics.pqt": metrics,
        "channels.brainLocationIds_ccf_2017.npy": locations,
    }


def passive_table(start, stop):
    columns = {"passiveProtocol": [start, stop + 600], "spontaneousActivity": [start, stop]}
    return pd.DataFrame(columns | {"RFM": [stop, stop + 300], "taskReplay": np.nan}, ["start", "stop"])


def trials_table(duration):
    """Some columns of the IBL's trials, with a trial every 1.5 s and every third one an error."""
    starts = START + np.arange(1, duration - 2, 1.5)
    columns = {"intervals_0": starts, "intervals_1": starts + 1.4, "stimOn_times": starts + 0.2}
    return pd.DataFrame(columns | {"feedbackType": np.where(np.arange(len(starts)) % 3, 1.0, -1.0)})


def session_files(brain, session, duration, rng, n_units=(6, 9), extra_spikes=2000):
    """The session's areas, dealt out over its probes."""
    recording = brain.record(session.paper_areas, duration, rng, n_units)
    files = {"alf/#2025-12-04#/_ibl_passivePeriods.intervalsTable.csv": passive_table(START, START + duration)}
    files["alf/#2025-03-03#/_ibl_trials.table.pqt"] = trials_table(duration)
    for i, probe in enumerate(session.probes):
        own = [k for k, area in enumerate(recording.areas) if area in session.paper_areas[i :: len(session.probes)]]
        trains, areas = ([values[k] for k in own] for values in (recording.groups[0].times, recording.areas))
        arrays = sorting_files(trains, areas, duration, rng, extra_spikes)
        files |= {f"alf/{probe}/pykilosort/{name}": content for name, content in arrays.items()}
    return files


def on_file_server(key):
    return key.replace("ibl/data/", "flatiron/public/", 1)


class Archive:
    def __init__(self, server):
        self.server, self.sessions, self.datasets = server, {}, []
        server.routes["/alyx/"] = self._alyx

    def add(self, session, files):
        subject, day, number = session.name.rsplit("_", 2)
        self.sessions[session.eid] = {
            "lab": "simulatedlab",
            "subject": subject,
            "date": date.fromisoformat(day),
            "number": int(number),
            "task_protocol": "_iblrig_tasks_ephysChoiceWorld",
            "projects": "simulated",
        }
        for path, content in files.items():
            identifier = uuid.uuid5(uuid.UUID(session.eid), path)
            stem, _, suffix = path.rpartition(".")
            key = f"ibl/data/simulatedlab/Subjects/{subject}/{day}/{number}/{stem}.{identifier}.{suffix}"
            file = self.server.place(key)
            if suffix == "npy":
                np.save(file, content)
            else:
                content.to_csv(file) if suffix == "csv" else content.to_parquet(file)
            row = {"eid": session.eid, "id": str(identifier), "file_size": file.stat().st_size, "hash": md5(file)}
            self.datasets.append(
                row | {"default_revision": True, "qc": "NOT_SET", "exists": True, "rel_path": path, "key": key}
            )

    def mirror(self):
        """The IBL's own file server has every listed file, at the same path as the bucket."""
        for row in self.datasets:
            shutil.copy(self.server.root / row["key"], self.server.place(on_file_server(row["key"])))

    def leave_out_of_bucket(self, ending):
        for row in self.datasets:
            if row["rel_path"].endswith(ending):
                (self.server.root / row["key"]).unlink()

    def write_index(self):
        sessions = pd.DataFrame.from_dict(self.sessions, orient="index").rename_axis("id")
        datasets = pd.DataFrame(self.datasets).drop(columns="key").set_index(["eid", "id"])
        levels = ["NOT_SET", "PASS", "WARNING", "FAIL", "CRITICAL"]
        datasets["qc"] = pd.Categorical(datasets.qc, levels, ordered=True)
        about = {"date_created": "2026-01-01 00:00", "origin": "alyx", "min_api_version": "2.10.0"}
        for tag in ("", "Brainwidemap/"):
            with zipfile.ZipFile(self.server.place(f"ibl/caches/openalyx/{tag}cache.zip"), "w") as archive:
                archive.writestr("cache_info.json", json.dumps(about))
                for name, table in (("sessions.pqt", sessions), ("datasets.pqt", datasets)):
                    parquet.save(file := self.server.place(f"scratch/{name}"), table, about)
                    archive.write(file, name)

    def _alyx(self, request):
        path = request.path.removeprefix("/alyx")
        if path == "/auth-token":
            form = parse_qs(request.rfile.read(int(request.headers["Content-Length"])).decode())
            known = form == {"username": [USERNAME], "password": [PASSWORD]}
            return (200, {"token": TOKEN}) if known else (400, {"non_field_errors": ["Unable to log in."]})
        if request.headers.get("Authorization") != f"Token {TOKEN}":
            return 403, {"detail": "Invalid token."}
        if path == "/me":
            return 200, {"username": USERNAME}
        if path == "/api/schema":
            return 200, {"openapi": "3.0.3", "paths": {"/sessions": {"get": {}}, "/sessions/{id}": {"get": {}}}}
        if (eid := path.removeprefix("/sessions/")) not in self.sessions:
            return 404, {"detail": "Not found."}
        related = [
            {name: row[name] for name in ("id", "file_size", "hash", "qc")}
            | {"data_url": f"{self.server.url}/{row['key']}", "default_revision": "True"}
            for row in self.datasets
            if row["eid"] == eid
        ]
        session = dict(self.sessions[eid])
        details = {"id": eid, "start_time": f"{session.pop('date')}T10:00:00", "projects": [session["projects"]]}
        return 200, session | details | {"data_dataset_session_related": related}


def publish(server, large, rng):
    brain = theta_hierarchy(AREAS, np.array([0, 0, 0, 1, 1, 1, 1, 2, 2, 2]), rng)
    if large:
        drawn = (tuple(rng.choice(AREAS, rng.integers(7, 9), replace=False).tolist()) for _ in range(11))
        sessions = [
            replace(session, paper_areas=areas) for session, areas in zip(paper_sessions(), drawn, strict=False)
        ]
    else:
        sessions = [session for session in paper_sessions() if set(session.paper_areas) <= set(AREAS)][:3]
    archive = Archive(server)
    for session in sessions:
        files = session_files(brain, session, 120 if large else 40, rng, (15, 22) if large else (6, 9))
        archive.add(
            session, {path: files[path] for path in files if session is not sessions[-1] or "passive" not in path}
        )
    archive.mirror()
    archive.leave_out_of_bucket("clusters.metrics.pqt")
    archive.write_index()
    return {"sessions": [session.name for session in sessions], "min_duration": 30}, brain

"""The history's tables. Never edit a script here: add one that changes what the earlier ones made."""

from pathlib import Path

from dripcore.queue import queue_schema
from dripcore.site import Site

_FORMAT_1 = """
    CREATE TABLE state (key TEXT PRIMARY KEY, value BLOB NOT NULL);
    CREATE TABLE journal (id INTEGER PRIMARY KEY, readings BLOB NOT NULL);
    CREATE TABLE points (id INTEGER PRIMARY KEY, device TEXT NOT NULL, point TEXT NOT NULL, unit TEXT);
    -- Keyed by time first, so that a cycle appends to one page instead of touching one for each point.
    CREATE TABLE readings (
        time_us INTEGER NOT NULL, point INTEGER NOT NULL, value REAL, quality TEXT, PRIMARY KEY (time_us, point)
    ) WITHOUT ROWID;
    CREATE TABLE hourly (
        hour INTEGER NOT NULL, point INTEGER NOT NULL, count INTEGER NOT NULL, low REAL, high REAL, total REAL,
        PRIMARY KEY (hour, point)
    ) WITHOUT ROWID;
    CREATE TABLE measurements (
        lateral TEXT NOT NULL, time REAL NOT NULL, head_m REAL, tail_m REAL, flow_lph REAL, flow_timed_lph REAL,
        flow_timed_uncertainty_lph REAL, flow_cumulative_lph REAL, theoretical_lph REAL, baseline_lph REAL,
        reduction_pct REAL, verdict TEXT, PRIMARY KEY (lateral, time)
    ) WITHOUT ROWID;
    CREATE TABLE water (
        day TEXT NOT NULL, lateral TEXT NOT NULL, volume_l REAL NOT NULL, PRIMARY KEY (day, lateral)
    ) WITHOUT ROWID;
    -- Irrigations, zone figures, events, field tests, surveys and upkeep, each as its JSON.
    CREATE TABLE results (
        kind TEXT NOT NULL, subject TEXT NOT NULL, time REAL NOT NULL, variety TEXT NOT NULL, body TEXT NOT NULL,
        PRIMARY KEY (kind, subject, time, variety)
    );
    CREATE INDEX results_by_time ON results (kind, time);
    CREATE TABLE alerts (
        id TEXT PRIMARY KEY, lateral TEXT, raised_at REAL NOT NULL, cleared_at REAL, body TEXT NOT NULL
    );
    CREATE INDEX alerts_by_state ON alerts (cleared_at, raised_at);
    -- `told` is the severity that the destination last heard of; `due` is null when there is nothing to say.
    CREATE TABLE notices (
        destination TEXT NOT NULL, alert TEXT NOT NULL, told TEXT, due REAL, PRIMARY KEY (destination, alert)
    ) WITHOUT ROWID;
    CREATE TABLE commands (id INTEGER PRIMARY KEY AUTOINCREMENT, body TEXT NOT NULL);
    CREATE TABLE set_aside (id INTEGER PRIMARY KEY, time REAL NOT NULL, topic TEXT, reason TEXT, payload BLOB);
"""

_FORMAT_2 = """
    -- Zones and stations are subjects too. In `measurements`, the column `lateral` holds any subject's name.
    ALTER TABLE results ADD level TEXT NOT NULL DEFAULT 'lateral';
    UPDATE results SET level = 'zone' WHERE kind IN ('zone', 'survey');
    ALTER TABLE measurements ADD level TEXT NOT NULL DEFAULT 'lateral';
    ALTER TABLE alerts ADD subject TEXT NOT NULL DEFAULT '';
    UPDATE alerts SET subject = coalesce(lateral, json_extract(body, '$.zone'), '');
    ALTER TABLE water RENAME TO water_1;
    CREATE TABLE water (
        day TEXT NOT NULL, subject TEXT NOT NULL, source TEXT NOT NULL, level TEXT NOT NULL,
        volume_l REAL NOT NULL, unexplained_l REAL NOT NULL, PRIMARY KEY (day, subject, source)
    ) WITHOUT ROWID;
    INSERT INTO water SELECT day, lateral, 'meter', 'lateral', volume_l, 0 FROM water_1;
    DROP TABLE water_1;
    -- Measurements gather on one page, and are filed in bulk: filed at once, each would rewrite a page of its own.
    CREATE TABLE new_measurements AS SELECT * FROM measurements WHERE 0;
    CREATE VIEW all_measurements AS SELECT * FROM measurements UNION ALL SELECT * FROM new_measurements;
    -- Raw readings, packed, in the order they came: see readings.py. The worker empties `readings` into it.
    CREATE TABLE cycles (
        id INTEGER PRIMARY KEY, stamp REAL NOT NULL, first REAL NOT NULL, last REAL NOT NULL, late INTEGER NOT NULL,
        lived REAL NOT NULL, count INTEGER NOT NULL, upto INTEGER NOT NULL, body BLOB NOT NULL
    );
    CREATE INDEX cycles_by_stamp ON cycles (stamp, first, last, late);
    -- A point has a row for each scaling that it was recorded with. `factor` and `shift` correct a wrong one.
    ALTER TABLE points ADD gain REAL;
    ALTER TABLE points ADD bias REAL;
    ALTER TABLE points ADD source TEXT;
    ALTER TABLE points ADD since REAL NOT NULL DEFAULT 0;
    ALTER TABLE points ADD factor REAL NOT NULL DEFAULT 1;
    ALTER TABLE points ADD shift REAL NOT NULL DEFAULT 0;
    ALTER TABLE points ADD corrected_unit TEXT;
    CREATE TABLE scalings (
        digest TEXT NOT NULL, device TEXT NOT NULL, point TEXT NOT NULL, gain REAL, bias REAL, source TEXT,
        PRIMARY KEY (digest, device, point)
    ) WITHOUT ROWID;
    -- What users told the engine, and after which row of `cycles`; with none, it goes by the time.
    CREATE TABLE entries (id INTEGER PRIMARY KEY, after INTEGER, body TEXT NOT NULL);
    INSERT INTO entries SELECT NULL, NULL, iif(
        kind = 'upkeep',
        json_object('type', 'LogUpkeep', 'upkeep', json(body)),
        json_object('type', 'Relearn', 'lateral', subject, 'time', json_extract(body, '$.time'))
    ) FROM results WHERE kind = 'upkeep' OR variety = 'baseline_dropped' AND body LIKE '%A user asked%' ORDER BY time;
    CREATE TABLE savepoints (id INTEGER PRIMARY KEY AUTOINCREMENT, after INTEGER NOT NULL, state BLOB NOT NULL);
    ALTER TABLE commands ADD refusal TEXT;
"""

MIGRATIONS = [_FORMAT_1 + queue_schema("to_influxdb") + queue_schema("to_mqtt"), _FORMAT_2]


def history_path(site: Site) -> Path:
    return site.data_file("db")

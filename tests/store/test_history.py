"""Choosing among finished jobs: the right ones, for work that does not grow with their number."""

import itertools
import random
from contextlib import closing

import pytest

from ippserve.ipp import Group, GroupTag, Message, encode
from ippserve.ipp.states import FINISHED
from ippserve.model.job import CANCELED, COMPLETED, PENDING
from ippserve.store.database import Database, JobRow, Selection


def row(job_id, printer, user, state, finished_at, ticket=()):
    attributes = encode(Message(0, [Group(GroupTag.JOB, dict(ticket))]))
    return JobRow(job_id, printer, user, state, finished_at, None, "[]", "{}", "{}", attributes)


@pytest.fixture
def database(tmp_path):
    with closing(Database(tmp_path / "ippserve.db", durable=False)) as database:
        yield database


def test_a_selection_is_what_sorting_and_filtering_would_give(database):
    chance, rows, saved = random.Random(1), [], set()
    for job_id in range(1, 300):
        state, name = (
            chance.choice([PENDING, *FINISHED]),
            chance.choice(["job-retain-until", "job-retain-until-actual"]),
        )
        moment = None if state == PENDING else chance.randrange(40)
        rows.append(row(job_id, chance.choice("pq"), chance.choice(["al", "bo", ""]), state, moment, {name: "none"}))
        saved |= {job_id} if name == "job-retain-until" else set()
    database.write(rows, [])
    choices = [FINISHED, [CANCELED]], [None, "bo", ""], [(), ("proof-print", "job-retain-until")], [None, 7]
    for states, user, names, limit in itertools.product(*choices):
        plain = [each for each in rows if each.printer == "q" and each.state in states and user in (None, each.user)]
        plain = [each for each in plain if not names or each.id in saved]
        plain.sort(key=lambda each: (each.finished_at, each.id), reverse=True)
        assert database.history("q", Selection(states, user, names), limit) == plain[:limit]


@pytest.mark.parametrize(
    "selection", [Selection(), Selection(user="bo"), Selection([CANCELED]), Selection([CANCELED], "al")]
)
def test_a_limit_bounds_the_work_however_few_jobs_match(database, selection):
    def steps_with(ids):
        database.write([row(each, "q", "al", COMPLETED, each) for each in ids], [])
        steps = []
        database._sql.set_progress_handler(lambda: steps.append(1), 1)
        assert database.history("q", selection, 5)
        database._sql.set_progress_handler(None, 1)
        return len(steps)

    database.write([row(1, "q", "bo", COMPLETED, 1), row(2, "q", "al", CANCELED, 2)], [])
    few = steps_with(range(3, 30))
    assert steps_with(range(30, 1000)) <= few


def test_the_history_is_counted_right_however_many_rows_are_written_at_once(database):
    chance, rows = random.Random(1), {}
    for count in 0, 1, 15, 16, 17, 50:
        states = {each: chance.choice([PENDING, COMPLETED]) for each in chance.sample(range(1, 60), count)}
        written = {n: row(n, "q", "al", state, None if state == PENDING else n) for n, state in states.items()}
        database.write(list(written.values()), [])
        rows |= written
        assert database.surplus_jobs(3) == [each for each in sorted(rows.values()) if each.finished_at][:-3]

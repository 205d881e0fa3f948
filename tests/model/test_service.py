from uuid import RFC_4122, UUID

from ippserve.model.service import new_uuid


def test_each_is_a_new_urn_of_version_4():
    urns = {new_uuid() for _ in range(1000)}
    assert len(urns) == 1000
    assert all((UUID(urn).urn, UUID(urn).version, UUID(urn).variant) == (urn, 4, RFC_4122) for urn in urns)

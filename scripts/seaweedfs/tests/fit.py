"""Clusters as operators set them up: several masters, TLS, and servers with names."""
from ..access import make_authority, require_tls
from ..checks import assert_restored, assert_unchanged
from ..scene import LOST, SURVIVORS, TARGET
from ..suite import test
from ..tool import NO_HELPERS


@test(ci=True)
def three_masters_with_tls(scene):
    """Mutual TLS works, the lack of it and a foreign authority are errors, and a follower alone leads to the leader."""
    tls = require_tls(scene)
    scene.masters = [f"127.0.0.1:{port}" for port in (9333, 9334, 9335)]
    volume = scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    scene.start()
    before = scene.snapshot()
    assert scene.tool.rebuild(target, status=1)["error"]
    foreign = [*tls[:-1], make_authority(scene, "other")]
    assert "certificate" in scene.tool.rebuild(target, *foreign, status=1)["error"]
    assert_unchanged(scene, before)

    scene.tool.rebuild(target, *tls, via=NO_HELPERS)
    assert_restored(scene, target, volume, LOST)
    follower = next(master for master in scene.masters if master != scene.leader())
    assert scene.tool.scrub(*tls, masters=[follower])["volumes_seen"] == 1


@test(ci=True)
def certificates_of_version_1(scene):
    """The certificates that a plain `openssl x509 -req` makes work, as they do for SeaweedFS."""
    tls = require_tls(scene, certificate_version=1)
    volume = scene.deal_one(SURVIVORS)
    target = scene[TARGET]
    scene.start()
    scene.tool.rebuild(target, *tls)
    assert_restored(scene, target, volume, LOST)


@test(ci=True)
def servers_named_by_id(scene):
    """A server that was started with -id can be named so, or by its address."""
    by_name, by_address = scene.deal_many(2, SURVIVORS)
    target = scene[TARGET]
    for server in scene.servers.values():
        server.options["id"] = f"node-{server.host}"
    scene.start()
    scene.tool.rebuild(target, "--volume", by_address.id)
    assert_restored(scene, target, by_address, LOST)
    scene.tool.rebuild(f"node-{TARGET}")
    assert_restored(scene, target, by_name, LOST)

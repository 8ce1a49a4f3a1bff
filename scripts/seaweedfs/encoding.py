"""Has SeaweedFS fill and encode volumes."""
import json
import os
import shutil

from .volume import ALL_SHARDS, Volume, write_empty_plain_volume
from .waiting import request


def encode_into_store(cluster, recipes, store):
    """Encodes in the order given, on a server that then leaves. The store also gets each plain volume as it was."""
    source = cluster.add(2)
    volumes = [Volume(recipe, store, recipe.number) for recipe in recipes]
    start_and_fill(cluster, source, volumes)
    store.mkdir()
    for volume in volumes:
        for ending in (".dat", ".idx"):
            shutil.copy(source.path(volume, ending), store)
        # An older server writes the encoding's .vif in place, and then removes it with the plain volume.
        os.link(source.path(volume, ".vif"), volume.original(".vif"))

    encode(cluster, volumes)
    cluster.kill(source)
    for path in source.files():
        path.replace(store / path.name)
    del cluster.servers[source.host]
    for volume in volumes:
        assert int(json.loads(volume.read(".vif"))["datFileSize"]) > 0
    return volumes


def start_and_fill(cluster, server, volumes):
    """Starts the cluster with these plain volumes on one server."""
    for volume in volumes:
        write_empty_plain_volume(server.disks[0], volume.id)
    cluster.start()
    for volume in volumes:
        for key in volume.keys:
            status, body = request("PUT", server.address, volume.url(key), volume.recipe.content(key))
            assert status == 201, body
        if volume.recipe.is_emptied:
            server.delete(volume, volume.keys)


def encode(cluster, volumes):
    cluster.shell(*(f"ec.encode -volumeId {volume.id} -force" for volume in volumes))
    for volume in volumes:
        shards = sorted(shard for server in cluster.running() for shard in server.shards(volume))
        assert shards == ALL_SHARDS, cluster.log_of("shell").read_text()
    cluster.settle()

"""What each test is given: a cluster that has not started, the tool, and volumes to deal out."""
import dataclasses

from .cluster import Cluster
from .tool import Tool
from .volume import Recipe, Volume

# Just under 10 MiB each, so that every data shard has files and is 1 MiB long.
SAMPLES = [Recipe(number, file_count=50, file_size=205_000 + 100 * number) for number in range(1, 7)]
# The same keys at other offsets, as in an earlier try at encoding any of the samples.
EARLIER = Recipe(7, file_count=50, file_size=200_000)
EMPTIED = Recipe(8, file_count=3, file_size=1000, is_emptied=True)
RECIPES = [EARLIER, *SAMPLES, EMPTIED]

# The shards of each host, once the one with LOST has died.
SURVIVORS = {11: [0, 1, 10], 12: [2, 3, 11], 14: [6, 7, 12], 15: [8, 9, 13]}
LOST = [4, 5]
WHOLE = SURVIVORS | {13: LOST}
# The same for seven hosts with two shards each.
BALANCED_SURVIVORS = {11: [0, 10], 12: [1, 2], 14: [3, 11], 15: [6, 7], 16: [8, 12], 17: [9, 13]}
# A deletion in a missing shard goes to the server of shard 0 or of shard 10, by SeaweedFS's version. This host has both.
RECORDER = 11
# The host that takes the lost shards.
TARGET = 20


class Scene(Cluster):
    def __init__(self, home, lineup, store):
        super().__init__(home, lineup)
        self.store = store
        self.tool = Tool(self)

    def samples(self, count):
        """Volumes 1 to `count`. The even ones are in a collection."""
        assert count <= len(SAMPLES)
        return [Volume(recipe, self.store, recipe.number, "" if recipe.number % 2 else "my_photos") for recipe in SAMPLES[:count]]

    def emptied(self):
        return Volume(EMPTIED, self.store, EMPTIED.number)

    def deal(self, volume, layout):
        for host, shards in layout.items():
            self[host].take(volume, shards)

    def deal_many(self, count, layout):
        volumes = self.samples(count)
        for volume in volumes:
            self.deal(volume, layout)
        return volumes

    def deal_one(self, layout):
        return self.deal_many(1, layout)[0]

    def wipe(self, server):
        """Brings a running server back with empty folders."""
        self.kill(server)
        for path in server.files():
            path.unlink()
        self.start(server)


def earlier(volume):
    """Another encoding under the same name."""
    return dataclasses.replace(volume, recipe=EARLIER)


def without(layout, *shards):
    """The layout less these shards, and less the hosts that then have none."""
    rest = {host: [shard for shard in held if shard not in shards] for host, held in layout.items()}
    return {host: held for host, held in rest.items() if held}

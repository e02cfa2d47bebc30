"""Weather is a drift, and neighbours share it: what the laterals of a zone have in common today."""

from statistics import median

import msgspec

from analytics import tolerances as tol


class Post(msgspec.Struct, array_like=True, gc=False):
    time: float
    weather: float  # the level that this line's own past implies
    excess: float | None  # over its design
    error: float = 0.0  # of the flow that it rests on


class Board(msgspec.Struct):
    posts: dict[str, Post] = {}

    def post(self, name: str, post: Post) -> None:
        """A supply that dips starts every line's evidence afresh, and those first moments are not the weather."""
        was = self.posts.get(name)
        if was and abs(post.time - was.time) < tol.POST_STANDS_S and post.error > max(3 * was.error, tol.DAILY_FLOW):
            return
        self.posts.pop(name, None)
        self.posts[name] = post
        if len(self.posts) > tol.MOST_NEIGHBOURS:
            del self.posts[next(iter(self.posts))]

    def _today(self, time: float) -> list[Post]:
        return [post for post in self.posts.values() if abs(time - post.time) <= tol.SAME_DAY_S]

    def weather(self, time: float) -> float | None:
        today = self._today(time)
        return median(post.weather for post in today) if len(today) >= tol.LEAST_NEIGHBOURS else None

    def excess(self, time: float) -> float:
        known = [post.excess for post in self._today(time) if post.excess is not None]
        return median(known) if len(known) >= tol.LEAST_NEIGHBOURS else 0.0

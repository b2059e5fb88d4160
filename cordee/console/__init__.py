"""The operator's web page and its HTTP API, and recording and replaying a fleet.

The `watch` modules turn a `live` fleet into `events`, and the `player` does so for a file of the
`recorder`. Events fill the tables of the `view_model`, which the `server` offers through `api` and
the live `feed`.

Its public interface is the commands and the API. Importing this package loads no web server.
"""

__all__: list[str] = []

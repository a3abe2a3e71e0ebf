"""Alert rules. docs/alerts.md says what each option means."""

from datetime import timedelta

import polars as pl

from catalog.alerts import mail_server, rules
from catalog.domain.durations import parse_span
from pmucat.api.querying import Names, Querying, listed
from workers.alerts import delivery

#: A span is a timedelta, or text such as 30s or 2h.
Span = timedelta | str


class Alerting(Querying):
    def add_alert(
        self,
        name: str,
        *,
        webhook: str | None = None,
        email: Names = (),
        source: str | None = None,
        kinds: Names = (),
        label: str | None = None,
        min_severity: float | None = None,
        silent_for: Span | None = None,
        within: Span = rules.Rule.within,
        gather: Span = rules.Rule.gather,
        replace: bool = False,
    ) -> None:
        """Add a rule. The workers tell of each event that meets it, once."""
        rule = rules.Rule(
            name,
            webhook=webhook,
            email=listed(email),
            source=source,
            kinds=listed(kinds),
            label=label,
            min_severity=min_severity,
            silent_for=None if silent_for is None else _span(silent_for),
            within=_span(within),
            gather=_span(gather),
        )
        with self._session() as db:
            rules.add(db, rule, replace)

    def alerts(self) -> pl.DataFrame:
        """The rules. The view `alert_messages` has what they have sent."""
        return self.sql("SELECT * FROM report.alerts ORDER BY alert")

    def test_alert(self, name: str) -> str:
        """Send a test message now, and say where it went."""
        with self._session() as db:
            return delivery.send_test(db, name)

    def remove_alert(self, name: str) -> None:
        with self._session() as db:
            rules.remove(db, name)

    def set_mail_server(self, url: str, sender: str | None = None) -> None:
        """`url` is like smtp://USER:PASSWORD@HOST:PORT."""
        with self._session() as db:
            mail_server.store(db, url, sender)


def _span(given: Span) -> timedelta:
    if isinstance(given, timedelta):
        return given
    return timedelta() if given in ("0", "0s") else parse_span(given)

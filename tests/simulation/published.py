"""A terminal in this process, seen only through what the service publishes."""

from agv_dispatch.control.in_memory import InMemoryTerminal
from agv_dispatch.estimation.learning.times import learned
from agv_dispatch.insight.overview import overview
from agv_dispatch.state.judging import commands
from agv_dispatch.state.views import job_page


class Published(InMemoryTerminal):
    def configure(self, terminal):
        """PUT /v1/terminals/{t}"""
        self.append(commands.configure(self.state, terminal, self.wall()))

    def statuses(self):
        """GET …/jobs"""
        return {job.id: job.status for job in job_page(self.state, 1000).jobs}

    def charges_pct(self):
        """The board's fleet."""
        return {agv.id: agv.charge_pct for agv in overview(self.look(), self.wall()).agvs}

    def learned(self):
        """GET …/learned"""
        return learned(self.state)

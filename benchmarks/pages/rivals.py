from benchmarks.docs import put_table
from benchmarks.pages.pacer import by_agent, verdict
from benchmarks.study import Study, interval


def publish() -> None:
    study, leads = Study("rivals"), []
    for _, runs in study.runs.groupby("setting", sort=False):
        shares = by_agent(runs, "share")
        lead = shares["pacer"] - shares[shares.drop(columns="pacer").mean().idxmax()]
        leads.append(f"{interval(lead, percent=True)}: {verdict(lead)}")
    table = study.table("share", "setting", "agent")
    put_table("rivals", table.assign(**{"Pacer's lead over the best": leads}))

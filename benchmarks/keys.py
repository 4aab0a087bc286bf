"""What is measured, in order, with its target. A new benchmark is a module and a line here."""

from benchmarks.measures import (
    backtest,
    bots,
    cluster,
    fix,
    history,
    http,
    in_process,
    latency,
    million,
    stalls,
    throughput,
    visitors,
)
from benchmarks.rounds import Key

RATIOS = (
    Key("engine", in_process.engine, at_least=2),
    Key("engine_to_prebuilt", in_process.engine_to_prebuilt),
    Key("frames_to_prebuilt", in_process.frames_to_prebuilt, at_least=1.5),
    Key("durable_tcp", throughput.durable_tcp, at_least=2),
    Key("guarded", throughput.guarded, at_least=0.7),
    Key("bots_100", bots.hundred, at_least=0.55),
    Key("bots_1000", bots.thousand, at_least=0.6),
    Key("many_connections", throughput.many_connections, at_least=0.5),
    Key("fan_out", throughput.fan_out, at_least=0.5, rounds=3),
    Key("sdk", throughput.sdk, at_least=0.25, rounds=3),
    Key("fix", fix.fix, at_least=1, rounds=3),
    Key("fix_unpinned", fix.unpinned, rounds=3),
    Key("http", http.with_aiohttp, at_least=0.4, rounds=3),
    Key("http_raw", http.with_sockets, rounds=3),
    Key("beside_visitors", visitors.beside_visitors, at_least=0.5),
    Key("latency_memory", latency.in_memory, at_most=1.5),
    Key("latency_durable", latency.durable, at_most=1.3),
    Key("tail", latency.tail, at_most=5, rounds=3),
    Key("big_book", in_process.big_book, at_least=0.7, rounds=3),
    Key("history_cost", history.cost, at_most=0.1, rounds=3),
    Key("history_query_tenfold", history.rate_and_queries, at_most=1.5, rounds=1),
    Key("backtest", backtest.backtest, at_least=300, rounds=3),
    Key("nats_throughput", cluster.on_nats, at_least=0.5, rounds=1),
    Key("nats_latency", cluster.on_nats, rounds=1),
)

FIGURES = (
    *(Key(name, measure, rounds=1) for name, measure in stalls.EACH.items()),
    Key("stall_ms", stalls.worst, at_most=250, rounds=1),
    Key("fail_over_s", cluster.on_nats, at_most=1, rounds=1),
    Key("one_per_frame_per_s", throughput.one_per_frame, rounds=3),
    Key("replay_per_s", throughput.replay, rounds=1),
    Key("history_per_s", history.rate_and_queries, rounds=1),
    Key("kept_up_per_s", latency.sweep, rounds=1),
    Key("bytes_per_resting_order", million.resting_orders, at_most=220, rounds=1),
    Key("million_snapshot_pause_ms", million.resting_orders, at_most=100, rounds=1),
    Key("million_restart_s", million.resting_orders, at_most=10, rounds=1),
    Key("memory_mb_after_12m", million.steady_memory, rounds=1),
)

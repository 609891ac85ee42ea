"""Our lane-free plans beside IPOPT's, on problems from traffic, from the same first guess."""

import numpy as np

from av_planning.planning.lane_free.driver import MAX_OBSTACLES
from benchmarks.lane_free_peers import cases_from_traffic, improve, peer_cost


def main(per_density=70):
    cases = [case for seed, count in enumerate((50, 100, 150)) for case in cases_from_traffic(per_density, count, seed)]
    print("| First guess | Problems | IPOPT gave up | Within 1% or lower | Median ratio | Worst |\n" + "|---" * 6 + "|")
    for label, share in (("the last plan, as driven", 1.0), ("no acceleration", 0.0)):
        pairs = [
            (improve(case, share * case.guess)[0], peer_cost(case, share * case.guess, "ipopt", MAX_OBSTACLES))
            for case in cases
        ]
        ratios = np.array([ours / theirs for ours, theirs in pairs if theirs is not None])
        figures = f"{np.mean(ratios <= 1.01):.1%} | {np.median(ratios):.4f} | {ratios.max():.3f}"
        print(f"| {label} | {len(cases)} | {len(cases) - len(ratios)} | {figures} |", flush=True)


if __name__ == "__main__":
    main()

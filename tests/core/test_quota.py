"""The cores that Linux's control groups allow, read from mock trees."""

import pytest

from haarlr._kernels.runtime.threads import container_cores


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


CASES = {
    "version 2": ("0::/", {"cpu.max": "250000 100000\n"}, 3),
    "nested": ("0::/jobs/7", {"cpu.max": "max 100000", "jobs/7/cpu.max": "200000 100000"}, 2),
    "a parent is stricter": ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "400000 100000"}, 1),
    "a sibling does not count": ("0::/a", {"a/cpu.max": "400000 100000", "b/cpu.max": "100000 100000"}, 4),
    "version 1": ("5:cpuset:/\n4:cpu,cpuacct:/job\n0::/", version_1("cpu,cpuacct/job", 300000), 3),
    "the host's path": ("4:cpuacct,cpu:/docker/1f", version_1("cpu", 150000), 2),
    "no list of groups": (None, version_1("cpu", 200000), 2),
    "no limit": ("1:cpu:/\n0::/", version_1("cpu", -1) | {"cpu.max": "max 100000"}, 1 << 16),
    "not Linux": (None, {}, 1 << 16),
}


@pytest.mark.parametrize(("groups", "files", "cores"), CASES.values(), ids=CASES)
def test_the_least_quota_above_the_process_counts(tmp_path, groups, files, cores):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": groups + "\n"} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert container_cores(str(tmp_path)) == cores

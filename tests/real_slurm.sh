#!/bin/bash
# Runs the workflow's Slurm profile against a real one-node Slurm with accounting. It is no part of `make test`.
#
# Run it as root from the repository root, with snakemake and genomsi on PATH, after:
#   apt-get install --no-install-recommends slurmctld slurmd slurmdbd slurm-client munge mariadb-server iproute2
#
# It enters namespaces of its own. So the daemons see only a loopback interface, and end with it.
set -euo pipefail

if [ $$ -ne 1 ]; then
    exec unshare --net --uts --mount --pid --fork --kill-child --mount-proc bash "$0"
fi
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo # Slurm resolves no name on a machine whose only address is 127.0.0.1

repository=$PWD
folder=$(mktemp -d)
chmod 755 "$folder"
cd "$folder"
trap 'echo "Failed; the logs are in $folder" >&2' ERR

await() {
    for _ in $(seq 60); do
        if "$@" > /dev/null 2>&1; then return; fi
        sleep 1
    done
    "$@"
}

mount --bind "$folder" /etc/slurm # the plugin keeps SLURM_CONF from jobs
cat > slurm.conf << END
ClusterName=trial
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=127.0.0.1
AccountingStoragePass=$folder/munge.socket
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=trial Nodes=ALL Default=YES
END
install -m 600 /dev/stdin slurmdbd.conf << END
DbdHost=localhost
SlurmUser=root
AuthInfo=socket=$folder/munge.socket
PidFile=$folder/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
StorageUser=root
END
mkdir state spool bin

mungekey --keyfile munge.key
munged --foreground --key-file munge.key --socket "$folder/munge.socket" --pid-file munge.pid --seed-file munge.seed \
    > munge.log 2>&1 &
mariadb-install-db --no-defaults --datadir="$folder/database" --auth-root-authentication-method=normal > database.log 2>&1
mariadbd --no-defaults --user=root --datadir="$folder/database" --bind-address=127.0.0.1 \
    --socket="$folder/database.socket" >> database.log 2>&1 &
await test -S database.socket
slurmdbd -D > slurmdbd.log 2>&1 &
await sacctmgr --immediate add cluster trial
slurmctld -D > slurmctld.log 2>&1 &
slurmd -D > slurmd.log 2>&1 &
await sh -c 'sinfo --noheader --format=%T | grep -x idle'

# Slurm kills the first attempt to index, which thus cannot report its own failure.
install /dev/stdin bin/genomsi << END
#!/bin/sh
if [ "\$1" = index ] && mkdir "$folder/killed"; then scancel --signal=KILL --full "\$SLURM_JOB_ID"; sleep 60; fi
exec "$(command -v genomsi)" "\$@"
END
PATH=$folder/bin:$PATH

run() {
    snakemake --snakefile "$repository/workflows/Snakefile" --profile "$repository/workflows/profiles/slurm" \
        --slurm-init-seconds-before-status-checks 2 --default-resources slurm_account=root slurm_partition=trial \
        --config reference="$repository/data/COL.fa" samples=sheet.csv vcf=samples batch_mb=3
}

add_row() {
    head -n "$2" "$repository/data/N315.fa" > "$1.fa"
    echo "$1,$1.fa" >> sheet.csv
}

echo sample,path > sheet.csv
for number in $(seq 20); do add_row "Ann's strain $number" $((4000 + number)); done
run
add_row latecomer 3000
run

grep "appending 1 of 21 samples to the previous cohort" results/logs/merge.log
genomsi decompress -r "$repository/data/COL.fa" results/cohort.msi -d restored
for original in *.fa; do cmp "$original" "restored/$original"; done
test "$(zgrep -m 1 '^#CHROM' results/cohort.vcf.gz | tr '\t' '\n' | wc -l)" -eq $((9 + 21))
sacct --allocations --format=JobID,State,AllocCPUS,ReqMem,Timelimit | tee jobs.txt
grep -q 'COMPLETED .* 8000M .* 02:00:00' jobs.txt

version=$(sinfo --version)
scontrol shutdown
for daemon in $(jobs -p); do kill "$daemon" 2> /dev/null || true; done
wait
cd / && umount /etc/slurm && rm -r "$folder"
echo "The workflow ran on $version."

# Sourced by with-slurm and with-gridengine. It starts the script again in new namespaces, where
# everything ends with it. There, the login node (10.0.0.1), node1 and node2 each have a network
# namespace, joined to one another and to nothing else.

if [ "${1:-}" != --inside ]; then
    exec unshare --net --mount --uts --pid --fork --kill-child --mount-proc "$0" --inside "$@"
fi
shift

mount -t tmpfs -o mode=755 tmpfs /run
printf '127.0.0.1 localhost\n10.0.0.1 login\n10.0.0.11 node1\n10.0.0.12 node2\n' > /run/hosts
mount --bind /run/hosts /etc/hosts

hostname login
ip link set lo up
ip link add switch type bridge
ip address add 10.0.0.1/24 dev switch
ip link set switch up
for k in 1 2; do
    node=node$k
    ip netns add $node
    ip link add $node type veth peer name eth0 netns $node
    ip link set $node master switch up
    ip -n $node address add 10.0.0.1$k/24 dev eth0
    ip -n $node link set eth0 up
    ip -n $node link set lo up
done

on_each_node() {  # on_each_node DAEMON
    for node in node1 node2; do
        nsenter --net=/run/netns/$node unshare --uts sh -c "hostname $node && $1"
    done
}

wait_until() {  # wait_until COMMAND...: a daemon's command returns before the daemon answers
    for _ in $(seq 240); do
        if "$@" > /dev/null 2>&1; then
            return
        fi
        sleep 0.5
    done
    echo "The cluster did not start: gave up on $*" >&2
    find /run -type f '(' -name '*.log' -o -name messages ')' -exec tail {} + >&2
    exit 1
}

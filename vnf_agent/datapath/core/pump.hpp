// The loop that moves packets between the descriptors and the node, in batches and without Python.
#pragma once

#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

#include <cerrno>

#include "node.hpp"

namespace datapath {

inline Time clock_now(clockid_t clock = CLOCK_MONOTONIC) {
    timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * SECOND + time.tv_nsec;
}

class Pump {
public:
    explicit Pump(Node& node) : node_(node) {
        for (size_t i = 0; i < BATCH; i++) {
            buffers_[i] = {&space_[i * BUFFER_BYTES], BUFFER_BYTES};
            incoming_[i].msg_hdr.msg_iov = &buffers_[i];
            incoming_[i].msg_hdr.msg_iovlen = 1;
            incoming_[i].msg_hdr.msg_control = stamps_[i];
            incoming_[i].msg_hdr.msg_controllen = sizeof stamps_[i];
        }
    }

    // None may block, and -1 stands for one that is absent.
    int wire = -1, tunnel = -1, reports = -1, bell = -1, steered = -1;
    // Raw sockets, for what leaves by the host's own routes.
    int raw_ipv4 = -1, raw_ipv6 = -1;
    // Why the tunnel could not be read.
    int tunnel_error = 0;

    // Returns at the deadline, or when the caller has work: the bell has rung, a signal or a
    // generated frame has come, the egress has a question, or the tunnel is gone.
    // Those frames' `ready` is on the real-time clock.
    void run(Time deadline) {
        for (bool called = false;;) {
            Time due = node_.advance(clock_now());
            flush();
            if (called || tunnel_error || !node_.generated.empty() || !node_.oversized.empty()) return;
            if (!node_.egress.translated.empty() || !node_.egress.unresolved.empty()) return;
            polled_.clear();
            for (int descriptor : {wire, tunnel, reports, bell, steered}) polled_.push_back({descriptor, POLLIN, 0});
            for (auto& station : node_.ported)
                for (int descriptor : {station->port->lifeline, station->port->sides[0], station->port->sides[1]})
                    polled_.push_back({descriptor, POLLIN, 0});
            due = std::min(due, deadline);
            Time wait = due == NEVER ? 0 : std::max<Time>(0, due - clock_now());
            timespec timeout{time_t(wait / SECOND), long(wait % SECOND)};
            if (ppoll(polled_.data(), polled_.size(), due == NEVER ? nullptr : &timeout, nullptr) < 0) return;
            read_ports(polled_.data() + 5);
            if (polled_[0].revents) read_wire();
            if (polled_[1].revents) read_tunnel(BATCH);
            if (polled_[2].revents) read_reports();
            if (polled_[4].revents) read_steered();
            bool rung = polled_[3].revents && read(bell, space_.get(), BUFFER_BYTES) > 0;
            called = rung || (deadline != NEVER && clock_now() >= deadline);
        }
    }

    // Reads until the tunnel is empty, or about this many packets have come.
    void read_tunnel(size_t most) {
        for (size_t count = 0; count < most && tunnel >= 0;) {
            ssize_t size = read(tunnel, space_.get(), BUFFER_BYTES);
            if (size < 0) {
                if (errno != EAGAIN && errno != EINTR) tunnel_error = errno;
                return;
            }
            count += std::max<size_t>(1, node_.enter_offloaded(space_.get(), size, clock_now()));
        }
    }

private:
    // Frames for one system call, and what one descriptor may bring before the others' turn.
    static constexpr size_t BATCH = 64;
    // Only the pages that frames reach are ever resident. The odd size spreads them over the cache.
    static constexpr size_t BUFFER_BYTES = 65536 + 2048 + 64;

    void read_wire() {
        // An error means that nothing waits, or that the interface is down for now.
        int count = recvmmsg(wire, incoming_, BATCH, MSG_DONTWAIT, nullptr);
        Time now = clock_now(), real_now = clock_now(CLOCK_REALTIME);
        for (int i = 0; i < count; i++) {
            msghdr& message = incoming_[i].msg_hdr;
            Time stamp = real_now;
            if (cmsghdr* note = CMSG_FIRSTHDR(&message)) {
                timespec time;
                memcpy(&time, CMSG_DATA(note), sizeof time);
                stamp = time.tv_sec * SECOND + time.tv_nsec;
            }
            message.msg_controllen = sizeof stamps_[i];
            size_t before = node_.generated.size();
            // The real-time clock can be set while a frame waits.
            Time arrival = now - std::clamp<Time>(real_now - stamp, 0, SECOND);
            node_.receive(&space_[i * BUFFER_BYTES], incoming_[i].msg_len, arrival, now);
            if (node_.generated.size() > before) node_.generated.back().packet.ready = stamp;
        }
    }

    void read_ports(const pollfd* ready) {
        for (auto& station : node_.ported) {
            if (ready++->revents) station->port->close();
            for (bool side : {false, true})
                if (ready++->revents) node_.read_port(*station, side, clock_now());
        }
    }

    void read_steered() {
        for (size_t count = 0; count < BATCH; count++) {
            ssize_t size = recv(steered, space_.get(), BUFFER_BYTES, MSG_DONTWAIT);
            if (size < 0) return;
            node_.enter_steered(space_.get(), size, clock_now());
        }
    }

    void read_reports() {
        uint8_t* packet = space_.get();
        for (size_t count = 0; count < BATCH; count++) {
            ssize_t size = recv(reports, packet, BUFFER_BYTES, MSG_DONTWAIT);
            if (size < 0) return;
            size_t start = is_ipv4(packet, size) ? ip_header_bytes(packet) : size;
            // Packets come only by their lanes, whose rules tie them to a port.
            if (size - start != HEADER_BYTES || Codec::kind_of(packet + start) != REPORT) {
                node_.out.drops.count(MALFORMED);
                continue;
            }
            Time now = clock_now();
            node_.receive(packet + start, HEADER_BYTES, now, now);
        }
    }

    void flush() {
        Outbox& out = node_.out;
        for (size_t sent = 0; sent < out.frames.size();) sent += send_frames(sent);
        out.frames.clear();
        if (!out.packets.empty() || !out.handed_back.empty()) node_.time_leaving(clock_now());
        for (Train& train : coalesce(out.packets)) deliver(train);
        out.packets.clear();
        for (Packet& packet : out.handed_back) send_bare(packet, HANDED_BACK);
        for (Packet& packet : out.plain) send_bare(packet, out.codec.address());
        for (auto& [door, packet] : out.resteered) send_bare(packet, STEERED_PREFIX << 32 | door);
        for (Packet& packet : out.routed) send_routed(packet);
        out.handed_back.clear(), out.plain.clear(), out.resteered.clear(), out.routed.clear();
        for (auto& [address, report] : out.reports) {
            sockaddr_in to{AF_INET, 0, {htonl(address)}, {}};
            // A lane whose reports are lost keeps the pace of its links.
            sendto(reports, report.frame(), report.frame_size(), MSG_DONTWAIT,
                   reinterpret_cast<sockaddr*>(&to), sizeof to);
        }
        out.reports.clear();
    }

    void send_bare(Packet& packet, uint64_t source) {
        const uint8_t* frame = wrap_for_network(packet, source);
        account(packet, send(wire, frame, packet.data() + packet.size() - frame, MSG_DONTWAIT) > 0);
    }

    // The packet must be well formed.
    void send_routed(Packet& packet) {
        auto send_to = [&](int socket, auto& to) {
            auto* address = reinterpret_cast<sockaddr*>(&to);
            account(packet, sendto(socket, packet.data(), packet.size(), MSG_DONTWAIT, address, sizeof to) > 0);
        };
        if (ethertype_of(packet) == IPV4_TYPE) {
            sockaddr_in to{AF_INET, 0, {htonl(load<4>(packet.data() + 16))}, {}};
            return send_to(raw_ipv4, to);
        }
        sockaddr_in6 to{AF_INET6, 0, 0, {}, 0};
        memcpy(&to.sin6_addr, packet.data() + 24, sizeof to.sin6_addr);
        send_to(raw_ipv6, to);
    }

    void account(const Packet& packet, bool delivered) {
        delivered ? packet.counts->deliver(packet.size()) : node_.out.drops.lose(packet, UNDELIVERABLE);
    }

    // Returns how many frames were sent or dropped.
    size_t send_frames(size_t first) {
        const Packet* frames = &node_.out.frames[first];
        size_t count = std::min(BATCH, node_.out.frames.size() - first);
        iovec parts[BATCH];
        mmsghdr messages[BATCH];
        for (size_t i = 0; i < count; i++) {
            parts[i] = {frames[i].frame(), frames[i].frame_size()};
            messages[i] = {};
            messages[i].msg_hdr.msg_iov = &parts[i];
            messages[i].msg_hdr.msg_iovlen = 1;
        }
        int sent = sendmmsg(wire, messages, count, MSG_DONTWAIT);
        if (sent > 0) return sent;
        // It has a number, so the hop's end counts it as lost.
        if (frames[0].counts) node_.out.drops.count(errno == EMSGSIZE ? TOO_BIG : SEND_FAILED);
        return 1;
    }

    void deliver(Train& train) {
        Offload offload = train.finish();
        iovec parts[1 + Train::MOST_PACKETS] = {{&offload, sizeof offload}};
        size_t count = 1;
        for (Packet* packet : train.packets) {
            size_t skipped = count == 1 ? 0 : train.headers;
            parts[count++] = {packet->data() + skipped, packet->size() - skipped};
        }
        bool taken = writev(tunnel, parts, count) > 0;
        for (Packet* packet : train.packets) account(*packet, taken);
    }

    Node& node_;
    std::vector<pollfd> polled_;
    std::unique_ptr<uint8_t[]> space_{new uint8_t[BATCH * BUFFER_BYTES]};
    iovec buffers_[BATCH];
    mmsghdr incoming_[BATCH] = {};
    alignas(cmsghdr) char stamps_[BATCH][CMSG_SPACE(sizeof(timespec))];
};

}  // namespace datapath

// Moves frames between one packet socket and the emulated links, many to a system call.
#pragma once

#include <arpa/inet.h>
#include <linux/if_packet.h>
#include <poll.h>
#include <sys/socket.h>
#include <time.h>

#include <cerrno>
#include <cstring>
#include <memory>

#include "mininet_scripts/links.hpp"

namespace wire {

constexpr int BATCH = 64;
// The largest MTU, with Ethernet's header and tags.
constexpr size_t LARGEST_FRAME = 65536 + 64;
constexpr size_t ADDRESSES_BYTES = 12, TAG_BYTES = 4;

inline int64_t nanoseconds(const timespec& time) { return time.tv_sec * 1'000'000'000LL + time.tv_nsec; }

// The clock of the kernel's receive stamps.
inline int64_t now_ns() {
    timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    return nanoseconds(time);
}

class Relay {
public:
    // The frames of the latest `deliver`.
    std::vector<Delivery> delivered;
    int64_t delivered_ns = 0;

    Relay(Links& links, int socket) : links_(links), socket_(socket), buffers_(new char[BATCH * LARGEST_FRAME]) {
        for (int i = 0; i < BATCH; i++) {
            in_[i].data = {buffers_.get() + i * LARGEST_FRAME + TAG_BYTES, LARGEST_FRAME - TAG_BYTES};
            reset(i);
        }
        int on = 1;
        setsockopt(socket_, SOL_PACKET, PACKET_AUXDATA, &on, sizeof on);
    }

    // Wait for a frame or a due time, and do what there is to do. Return whether `control` is readable.
    bool step(int control) {
        pollfd watched[] = {{control, POLLIN, 0}, {socket_, POLLIN, 0}};
        int64_t next_ns = links_.next_ns(), wait_ns = std::max<int64_t>(0, next_ns - now_ns());
        // The kernel lets a timeout overrun by 0.1%, so a long wait ends with a short one.
        if (wait_ns > 1'000'000) wait_ns -= wait_ns / 100;
        timespec timeout{time_t(wait_ns / 1'000'000'000), long(wait_ns % 1'000'000'000)};
        ppoll(watched, 2, next_ns == NEVER ? nullptr : &timeout, nullptr);
        if (watched[1].revents) receive();
        deliver();
        return watched[0].revents;
    }

private:
    struct Slot {
        iovec data;
        sockaddr_ll address;
        alignas(cmsghdr) char notes[CMSG_SPACE(sizeof(timespec)) + CMSG_SPACE(sizeof(tpacket_auxdata))];
    };

    Links& links_;
    int socket_;
    std::unique_ptr<char[]> buffers_;
    Slot in_[BATCH]{}, out_[BATCH]{};
    mmsghdr received_[BATCH]{}, sent_[BATCH]{};

    void reset(int i) {
        msghdr& message = received_[i].msg_hdr = header(in_[i]);
        message.msg_control = in_[i].notes;
        message.msg_controllen = sizeof in_[i].notes;
    }

    static msghdr header(Slot& slot) {
        msghdr message{};
        message.msg_name = &slot.address;
        message.msg_namelen = sizeof slot.address;
        message.msg_iov = &slot.data;
        message.msg_iovlen = 1;
        return message;
    }

    void receive() {
        int count = recvmmsg(socket_, received_, BATCH, MSG_DONTWAIT, nullptr);
        for (int i = 0; i < count; i++) {
            timespec stamp{};
            tpacket_auxdata extra{};
            msghdr& message = received_[i].msg_hdr;
            for (cmsghdr* note = CMSG_FIRSTHDR(&message); note; note = CMSG_NXTHDR(&message, note))
                if (note->cmsg_level == SOL_PACKET)
                    std::memcpy(&extra, CMSG_DATA(note), sizeof extra);
                else
                    std::memcpy(&stamp, CMSG_DATA(note), sizeof stamp);
            char* frame = static_cast<char*>(in_[i].data.iov_base);
            size_t size = received_[i].msg_len;
            if (extra.tp_status & TP_STATUS_VLAN_VALID) {
                // The kernel has taken the VLAN tag out of the frame.
                uint16_t tag[] = {htons(extra.tp_vlan_tpid), htons(extra.tp_vlan_tci)};
                std::memmove(frame - TAG_BYTES, frame, ADDRESSES_BYTES);
                frame -= TAG_BYTES, size += TAG_BYTES;
                std::memcpy(frame + ADDRESSES_BYTES, tag, TAG_BYTES);
            }
            links_.accept(in_[i].address.sll_ifindex, {frame, size}, nanoseconds(stamp));
            reset(i);
        }
    }

    void deliver() {
        delivered.clear();
        links_.take(delivered_ns = now_ns(), BATCH, delivered);
        int count = delivered.size();
        for (int i = 0; i < count; i++) {
            std::string& data = delivered[i].data;
            out_[i].data = {data.data(), data.size()};
            out_[i].address.sll_family = AF_PACKET;
            out_[i].address.sll_protocol = htons(ether_type(data));
            out_[i].address.sll_ifindex = delivered[i].direction->far_port;
            sent_[i].msg_hdr = header(out_[i]);
        }
        for (int i = 0; i < count;) {
            int done = sendmmsg(socket_, sent_ + i, count - i, MSG_DONTWAIT);
            if (done <= 0 && delivered[i].timed) {
                Tally& tally = delivered[i].direction->tally;
                (errno == ENETDOWN ? tally.link_down : tally.send_failed)++;
                tally.frames--;
            }
            i += std::max(done, 1);
        }
    }
};

}  // namespace wire

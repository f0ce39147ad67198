// Turns the kernel's dump of tracked connections into the netlink requests that create them again.
//
// A dump cannot be sent back as it is: the kernel refuses some of its attributes, and sets NAT up
// only from a request for it.
#pragma once

#include <linux/netfilter/nf_conntrack_common.h>
#include <linux/netfilter/nf_conntrack_tcp.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/netfilter/nfnetlink_conntrack.h>
#include <linux/netlink.h>

#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "basics.hpp"

namespace datapath::conntrack {

using View = std::string_view;
constexpr uint16_t NEW_CONNECTION = NFNL_SUBSYS_CTNETLINK << 8 | IPCTNL_MSG_CT_NEW;
constexpr size_t HEAD_BYTES = sizeof(nlmsghdr) + sizeof(nfgenmsg);

inline void expect(bool holds) {
    if (!holds) throw std::invalid_argument("the table of connections is damaged");
}

// The attributes of one level, by type. One that is absent is empty.
class Attributes {
public:
    explicit Attributes(View bytes) {
        for (nlattr head; bytes.size() >= sizeof head;) {
            memcpy(&head, bytes.data(), sizeof head);
            expect(head.nla_len >= sizeof head && head.nla_len <= bytes.size());
            size_t type = head.nla_type & NLA_TYPE_MASK;
            if (type < std::size(values_)) values_[type] = bytes.substr(sizeof head, head.nla_len - sizeof head);
            bytes.remove_prefix(std::min<size_t>(NLA_ALIGN(head.nla_len), bytes.size()));
        }
    }

    View operator[](size_t type) const { return values_[type]; }

    uint32_t number(size_t type) const {
        expect(values_[type].size() == 4);
        return load<4>(reinterpret_cast<const uint8_t*>(values_[type].data()));
    }

private:
    View values_[32];
};

struct Writer {
    std::string bytes;

    // Leaves an empty value out.
    void put(uint16_t type, View value) {
        if (!value.empty()) nest(type, [&] { bytes += value; }, 0);
    }

    void put_nested(uint16_t type, View value) { put(type | NLA_F_NESTED, value); }

    void put_number(uint16_t type, uint32_t number) {
        uint8_t value[4];
        store<4>(value, number);
        put(type, {reinterpret_cast<char*>(value), sizeof value});
    }

    template <class Fill>
    void nest(uint16_t type, Fill fill, uint16_t flag = NLA_F_NESTED) {
        size_t start = bytes.size();
        bytes.append(sizeof(nlattr), 0);
        fill();
        expect(bytes.size() - start <= UINT16_MAX);
        nlattr head{uint16_t(bytes.size() - start), uint16_t(type | flag)};
        memcpy(&bytes[start], &head, sizeof head);
        bytes.resize(NLA_ALIGN(bytes.size()));
    }
};

struct Tuple {
    explicit Tuple(View bytes) : all(bytes), ip(all[CTA_TUPLE_IP]), proto(all[CTA_TUPLE_PROTO]) {}

    bool is_ipv6() const { return ip[CTA_IP_V4_SRC].empty(); }
    View source() const { return ip[is_ipv6() ? CTA_IP_V6_SRC : CTA_IP_V4_SRC]; }
    View destination() const { return ip[is_ipv6() ? CTA_IP_V6_DST : CTA_IP_V4_DST]; }
    // NAT treats an ICMP query's identifier as a port.
    View identifier() const { return proto[is_ipv6() ? CTA_PROTO_ICMPV6_ID : CTA_PROTO_ICMP_ID]; }

    Attributes all, ip, proto;
};

// The replies as they would be with no NAT. The kernel then translates them as it is asked to.
inline void put_plain_reply(Writer& out, const Tuple& original, const Tuple& reply) {
    bool six = original.is_ipv6();
    out.nest(CTA_TUPLE_REPLY, [&] {
        out.nest(CTA_TUPLE_IP, [&] {
            out.put(six ? CTA_IP_V6_SRC : CTA_IP_V4_SRC, original.destination());
            out.put(six ? CTA_IP_V6_DST : CTA_IP_V4_DST, original.source());
        });
        out.nest(CTA_TUPLE_PROTO, [&] {
            out.put(CTA_PROTO_SRC_PORT, original.proto[CTA_PROTO_DST_PORT]);
            out.put(CTA_PROTO_DST_PORT, original.proto[CTA_PROTO_SRC_PORT]);
            out.put(six ? CTA_PROTO_ICMPV6_ID : CTA_PROTO_ICMP_ID, original.identifier());
            for (uint16_t type : {CTA_PROTO_NUM, CTA_PROTO_ICMP_TYPE, CTA_PROTO_ICMP_CODE, CTA_PROTO_ICMPV6_TYPE,
                                  CTA_PROTO_ICMPV6_CODE})
                out.put(type, reply.proto[type]);
        });
        out.put(CTA_TUPLE_ZONE, reply.all[CTA_TUPLE_ZONE]);
    });
}

inline void put_nat(Writer& out, uint16_t type, const Tuple& reply, View address, View port) {
    if (port.empty()) port = reply.identifier();
    out.nest(type, [&] {
        out.put(reply.is_ipv6() ? CTA_NAT_V6_MINIP : CTA_NAT_V4_MINIP, address);
        if (!port.empty())
            out.nest(CTA_NAT_PROTO, [&] { out.put(CTA_PROTONAT_PORT_MIN, port), out.put(CTA_PROTONAT_PORT_MAX, port); });
    });
}

// The kernel does not tell a connection's windows. So, as conntrackd does, it is told not to check them.
inline void put_tcp(Writer& out, const Attributes& tcp) {
    constexpr char KEPT = IP_CT_TCP_FLAG_WINDOW_SCALE | IP_CT_TCP_FLAG_SACK_PERM | IP_CT_TCP_FLAG_CLOSE_INIT |
                          IP_CT_TCP_FLAG_BE_LIBERAL;
    for (uint16_t type : {CTA_PROTOINFO_TCP_STATE, CTA_PROTOINFO_TCP_WSCALE_ORIGINAL, CTA_PROTOINFO_TCP_WSCALE_REPLY})
        out.put(type, tcp[type]);
    for (uint16_t type : {CTA_PROTOINFO_TCP_FLAGS_ORIGINAL, CTA_PROTOINFO_TCP_FLAGS_REPLY}) {
        expect(!tcp[type].empty());
        char flags_and_mask[] = {char((tcp[type][0] & KEPT) | IP_CT_TCP_FLAG_BE_LIBERAL), KEPT};
        out.put(type, {flags_and_mask, sizeof flags_and_mask});
    }
}

inline void put_connection(Writer& out, const Attributes& entry) {
    uint32_t status = entry.number(CTA_STATUS);
    out.put_nested(CTA_TUPLE_ORIG, entry[CTA_TUPLE_ORIG]);
    if (status & IPS_NAT_MASK) {
        Tuple original(entry[CTA_TUPLE_ORIG]), reply(entry[CTA_TUPLE_REPLY]);
        put_plain_reply(out, original, reply);
        if (status & IPS_SRC_NAT) put_nat(out, CTA_NAT_SRC, reply, reply.destination(), reply.proto[CTA_PROTO_DST_PORT]);
        if (status & IPS_DST_NAT) put_nat(out, CTA_NAT_DST, reply, reply.source(), reply.proto[CTA_PROTO_SRC_PORT]);
    } else {
        out.put_nested(CTA_TUPLE_REPLY, entry[CTA_TUPLE_REPLY]);
    }
    out.put_number(CTA_STATUS, IPS_CONFIRMED | (status & (IPS_SEEN_REPLY | IPS_ASSURED | IPS_FIXED_TIMEOUT)));
    // The dump rounds down to whole seconds. Rounding up keeps many moves from wearing it away.
    out.put_number(CTA_TIMEOUT, entry[CTA_TIMEOUT].empty() ? 1 : entry.number(CTA_TIMEOUT) + 1);
    for (uint16_t type : {CTA_MARK, CTA_ZONE, CTA_LABELS}) out.put(type, entry[type]);
    for (uint16_t type : {CTA_HELP, CTA_SEQ_ADJ_ORIG, CTA_SEQ_ADJ_REPLY, CTA_SYNPROXY}) out.put_nested(type, entry[type]);
    View tcp = Attributes(entry[CTA_PROTOINFO])[CTA_PROTOINFO_TCP];
    if (tcp.empty()) return out.put_nested(CTA_PROTOINFO, entry[CTA_PROTOINFO]);
    out.nest(CTA_PROTOINFO, [&] { out.nest(CTA_PROTOINFO_TCP, [&] { put_tcp(out, Attributes(tcp)); }); });
}

// Takes any bytes, and throws std::invalid_argument unless they are a dump. Each of the results is
// for one write, and ends with the first request that takes it beyond `batch_bytes`.
inline std::vector<std::string> requests_of(const char* bytes, size_t size, size_t batch_bytes) {
    std::vector<std::string> batches;
    Writer out;
    for (View dump(bytes, size); !dump.empty();) {
        nlmsghdr head;
        expect(dump.size() >= HEAD_BYTES);
        memcpy(&head, dump.data(), sizeof head);
        expect(head.nlmsg_type == NEW_CONNECTION && head.nlmsg_len >= HEAD_BYTES && head.nlmsg_len <= dump.size());
        size_t start = out.bytes.size();
        out.bytes += dump.substr(0, HEAD_BYTES);
        put_connection(out, Attributes(dump.substr(HEAD_BYTES, head.nlmsg_len - HEAD_BYTES)));
        dump.remove_prefix(std::min<size_t>(NLMSG_ALIGN(head.nlmsg_len), dump.size()));
        head = {uint32_t(out.bytes.size() - start), NEW_CONNECTION, NLM_F_REQUEST | NLM_F_CREATE, 0, 0};
        memcpy(&out.bytes[start], &head, sizeof head);
        if (out.bytes.size() > batch_bytes || dump.empty()) batches.push_back(std::move(out.bytes)), out.bytes.clear();
    }
    return batches;
}

}  // namespace datapath::conntrack

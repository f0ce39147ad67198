// A table of bounded size, which forgets what was written longest ago.
#pragma once

#include <list>
#include <string_view>
#include <type_traits>
#include <unordered_map>

namespace datapath {

template <class Key, class Value>
class Recent {
public:
    using Entries = std::list<std::pair<Key, Value>>;

    explicit Recent(size_t limit) : limit_(limit) {}
    Recent(const Recent&) = delete;

    const Value* find(const Key& key) const {
        auto found = index_.find(bytes_of(key));
        return found == index_.end() ? nullptr : &found->second->second;
    }

    // Returns the entry to write, which is new if the key was unknown.
    Value& touch(const Key& key) {
        if (auto found = index_.find(bytes_of(key)); found != index_.end()) {
            entries_.splice(entries_.end(), entries_, found->second);
            return found->second->second;
        }
        if (entries_.size() >= limit_) {
            index_.erase(bytes_of(entries_.front().first));
            entries_.pop_front();
        }
        auto entry = entries_.emplace(entries_.end(), key, Value());
        index_.emplace(bytes_of(entry->first), entry);
        return entry->second;
    }

    void erase(const Key& key) {
        auto found = index_.find(bytes_of(key));
        if (found == index_.end()) return;
        auto entry = found->second;
        index_.erase(found);
        entries_.erase(entry);
    }

    void clear() { index_.clear(), entries_.clear(); }

    // The oldest comes first.
    const Entries& entries() const { return entries_; }

private:
    static_assert(std::has_unique_object_representations_v<Key>, "keys are compared as bytes");
    static std::string_view bytes_of(const Key& key) {
        return {reinterpret_cast<const char*>(&key), sizeof key};
    }

    size_t limit_;
    Entries entries_;
    std::unordered_map<std::string_view, typename Entries::iterator> index_;
};

}  // namespace datapath

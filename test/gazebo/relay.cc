// Joins gz-transport to a pipe. Arguments are triples of direction, topic and type; lines are "topic json".
// A line for the world's control service calls that.
#include <google/protobuf/util/json_util.h>

#include <gz/msgs/boolean.pb.h>
#include <gz/msgs/world_control.pb.h>

#include <gz/msgs/Factory.hh>
#include <gz/transport/Node.hh>
#include <iostream>
#include <map>

int main(int count, char **arguments) {
  gz::transport::Node node;
  std::map<std::string, std::pair<gz::transport::Node::Publisher, std::string>> publishers;
  for (int place = 1; place + 2 < count; place += 3) {
    const std::string direction = arguments[place], topic = arguments[place + 1], type = arguments[place + 2];
    if (direction == "ROS_TO_GZ") {
      publishers[topic] = {node.Advertise(topic, type), type};
      continue;
    }
    const auto print = [topic, type](const char *data, size_t size, const gz::transport::MessageInfo &) {
      const auto message = gz::msgs::Factory::New(type);
      std::string json;
      if (message->ParseFromArray(data, size) && google::protobuf::util::MessageToJsonString(*message, &json).ok())
        std::cout << topic + ' ' + json + '\n' << std::flush;
    };
    node.SubscribeRaw(topic, print, type);
  }
  for (std::string topic, json; std::cin >> topic && std::getline(std::cin, json);) {
    if (!publishers.count(topic)) {
      gz::msgs::WorldControl request;
      gz::msgs::Boolean reply;
      if (!google::protobuf::util::JsonStringToMessage(json, &request).ok()) return 1;
      for (bool done = false; !node.Request(topic, request, 30000, reply, done);) continue;
      continue;
    }
    auto &[publisher, type] = publishers.at(topic);
    const auto message = gz::msgs::Factory::New(type);
    if (!google::protobuf::util::JsonStringToMessage(json, message.get()).ok() || !publisher.Publish(*message)) return 1;
  }
}

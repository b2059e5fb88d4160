// A Fast DDS program. It publishes poses, and prints the goals that it reads.
#include <chrono>
#include <iostream>
#include <thread>

#include <fastdds/dds/domain/DomainParticipant.hpp>
#include <fastdds/dds/domain/DomainParticipantFactory.hpp>
#include <fastdds/dds/publisher/DataWriter.hpp>
#include <fastdds/dds/publisher/Publisher.hpp>
#include <fastdds/dds/subscriber/DataReader.hpp>
#include <fastdds/dds/subscriber/SampleInfo.hpp>
#include <fastdds/dds/subscriber/Subscriber.hpp>
#include <fastdds/dds/xtypes/dynamic_types/DynamicData.hpp>
#include <fastdds/dds/xtypes/dynamic_types/DynamicDataFactory.hpp>
#include <fastdds/dds/xtypes/dynamic_types/DynamicPubSubType.hpp>
#include <fastdds/dds/xtypes/dynamic_types/DynamicTypeBuilder.hpp>
#include <fastdds/dds/xtypes/dynamic_types/DynamicTypeBuilderFactory.hpp>

using namespace eprosima::fastdds::dds;

// @final struct Pose { @key string robot; double x; }, in module lab
static DynamicType::_ref_type pose_type() {
  auto factory = DynamicTypeBuilderFactory::get_instance();
  auto pose = traits<TypeDescriptor>::make_shared();
  pose->kind(TK_STRUCTURE);
  pose->name("lab::Pose");
  pose->extensibility_kind(ExtensibilityKind::FINAL);
  auto builder = factory->create_type(pose);
  auto robot = traits<MemberDescriptor>::make_shared(), x = traits<MemberDescriptor>::make_shared();
  robot->name("robot");
  robot->type(factory->create_string_type(static_cast<uint32_t>(LENGTH_UNLIMITED))->build());
  robot->is_key(true);
  builder->add_member(robot);
  x->name("x");
  x->type(factory->get_primitive_type(TK_FLOAT64));
  builder->add_member(x);
  return builder->build();
}

template <class Qos> static Qos with_history(Qos qos) {
  qos.reliability().kind = RELIABLE_RELIABILITY_QOS;
  qos.durability().kind = TRANSIENT_LOCAL_DURABILITY_QOS;
  qos.history().depth = 3;
  return qos;
}

int main(int, char **arguments) {
  auto *participant = DomainParticipantFactory::get_instance()->create_participant(
      std::stoi(arguments[1]), PARTICIPANT_QOS_DEFAULT);
  auto type = pose_type();
  TypeSupport(new DynamicPubSubType(type)).register_type(participant);
  PublisherQos sensors;
  sensors.partition().push_back("sensors.peer");
  auto *writer = participant->create_publisher(sensors)->create_datawriter(
      participant->create_topic("poses", "lab::Pose", TOPIC_QOS_DEFAULT),
      with_history(DATAWRITER_QOS_DEFAULT));
  auto data = DynamicDataFactory::get_instance()->create_data(type);
  for (int x = 0; x < 5; x++) {
    data->set_string_value(0, "peer");
    data->set_float64_value(1, x);
    writer->write(&data);
  }
  SubscriberQos orders;
  orders.partition().push_back("orders.*");
  auto *reader = participant->create_subscriber(orders)->create_datareader(
      participant->create_topic("goals", "lab::Pose", TOPIC_QOS_DEFAULT),
      with_history(DATAREADER_QOS_DEFAULT));
  std::cout << "ready" << std::endl;
  for (int turn = 0; turn < 6000; turn++) {
    SampleInfo info;
    while (reader->take_next_sample(&data, &info) == RETCODE_OK && info.valid_data) {
      std::string robot;
      double x;
      data->get_string_value(robot, 0);
      data->get_float64_value(x, 1);
      std::cout << robot << " " << x << std::endl;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}

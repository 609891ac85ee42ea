// Gazebo Classic world plugin. Every control period it sends each model's true state over a socket, and waits for
// joint targets: lines of "model joint target gain", where a gain of 0 means that the target is a velocity.
#include <sys/socket.h>
#include <sys/un.h>

#include <cstdio>
#include <gazebo/common/Plugin.hh>
#include <gazebo/physics/physics.hh>

class Lockstep : public gazebo::WorldPlugin {
 public:
  void Load(gazebo::physics::WorldPtr world, sdf::ElementPtr sdf) override {
    world_ = world;
    every_ = sdf->Get<int>("every");
    const int link = socket(AF_UNIX, SOCK_STREAM, 0);
    sockaddr_un address{AF_UNIX, "rig.sock"};
    if (connect(link, reinterpret_cast<sockaddr *>(&address), sizeof address)) std::_Exit(1);
    in_ = fdopen(link, "r");
    out_ = fdopen(dup(link), "w");
    connection_ = gazebo::event::Events::ConnectWorldUpdateBegin([this](const auto &) { Update(); });
  }

 private:
  struct Target {
    gazebo::physics::JointPtr joint;
    double value, gain;
  };

  void Update() {
    if (steps_++ % every_ == 0) Exchange();
    for (const auto &[joint, value, gain] : targets_) {
      const double most = gain > 0 ? joint->GetVelocityLimit(0) : 1e9;
      const double velocity = gain > 0 ? gain * (value - joint->Position()) : value;
      joint->SetParam("fmax", 0, joint->GetEffortLimit(0));
      joint->SetParam("vel", 0, std::clamp(velocity, -most, most));
    }
  }

  void Exchange() {
    for (const auto &model : world_->Models()) {
      if (model->IsStatic()) continue;
      const auto base = model->GetLink("base_link");
      const auto pose = base->WorldPose();
      const auto velocity = pose.Rot().RotateVectorReverse(base->WorldLinearVel());
      fprintf(out_, "%s %.6f %.6f %.7f %.6f %.6f %.6f\n", model->GetName().c_str(), pose.Pos().X(), pose.Pos().Y(),
              pose.Rot().Yaw(), velocity.X(), velocity.Y(), base->WorldAngularVel().Z());
    }
    fflush(out_);
    int count;
    if (fscanf(in_, "%d", &count) != 1) std::_Exit(0);  // the test is over
    targets_.resize(count);
    for (auto &target : targets_) {
      char model[80], joint[80];
      if (fscanf(in_, "%79s %79s %lf %lf", model, joint, &target.value, &target.gain) != 4) std::_Exit(1);
      target.joint = world_->ModelByName(model)->GetJoint(joint);
    }
  }

  gazebo::physics::WorldPtr world_;
  gazebo::event::ConnectionPtr connection_;
  std::vector<Target> targets_;
  FILE *in_, *out_;
  long steps_ = 0;
  int every_ = 1;
};

GZ_REGISTER_WORLD_PLUGIN(Lockstep)

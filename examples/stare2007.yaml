# The control strategies of Stare, Vrečko, Hvala and Strmčnik (2007), Water Research 41, 2004-2014, at their optimum
# settings and scored by their cost. They used the official dry file: add --set influent.source=dry.csv.
name: stare2007
base:
  plant: {q_waste: 300, kla: {tank2: 150, tank3: 150, tank4: 150, tank5: 150}}
  evaluation.cost: stare2007
  controller:
    sensors: realistic
    instruments:
      s_o_tank2: &ideal {sensor_class: ideal}
      s_o_tank3: *ideal
      s_o_tank4: *ideal
      s_o_tank5: *ideal
      s_nh_load_influent: *ideal
      s_nh_tank5: {sensor_class: delay, noise: 0.01}  # of 20 g/m3
      s_no_tank5: {sensor_class: delay, noise: 0.005}
    oxygen: &oxygen {setpoint: 0.53, gain: 100, integral_time: 0.01, tracking_time: null, bias: 150}
    nitrate:
      {enabled: false, measurement: s_no_tank5, handle: carbon_tank1, gain: -0.7, integral_time: 0.1,
       tracking_time: null, bias: 1}
    loops:
      oxygen2: {<<: *oxygen, measurement: s_o_tank2, handle: kla_tank2}
      oxygen3: {<<: *oxygen, measurement: s_o_tank3, handle: kla_tank3}
      oxygen4: {<<: *oxygen, measurement: s_o_tank4, handle: kla_tank4}
      ammonium:
        enabled: false
        measurement: s_nh_tank5
        handle: {oxygen2_setpoint: 1, oxygen3_setpoint: 1, oxygen4_setpoint: 1, oxygen_setpoint: 1}
        setpoint: 2
        gain: -0.3
        integral_time: 0.2
        bias: 0.5
        max: 3
axes:
  strategy:
    cases:
      A:  # constant air and carbon
        controller.kind: open_loop
        plant.carbon.tank1: 2.2
      B:  # oxygen control
        plant.carbon.tank1: 1.6
      C:  # ammonium and nitrate feedback
        controller.loops.ammonium.enabled: true
        controller.nitrate: {enabled: true, setpoint: 9.0}
      D:  # and feed-forward of the ammonium load
        controller.loops.ammonium.enabled: true
        controller.loops.ammonium.feedforward: {measurement: s_nh_load_influent, gain: 0.02, reference: 1000, one_sided: true}
        controller.nitrate: {enabled: true, setpoint: 8.8}
      E:  # nonlinear MPC on the true state and the coming influent
        # Theirs has a linear price on ammonium plus nitrate over 10, in place of the limit on nitrate.
        controller.kind: nmpc
        plant.carbon.tank1: 1
        controller.loops.ammonium:  # only hands its own set point on to the four tanks: raw sewage has no oxygen
          {enabled: true, measurement: s_o_influent, setpoint: 0.5, gain: 1, integral_time: null, bias: 0}
        controller.instruments.s_o_influent: *ideal
        controller.mpc:
          prediction_horizon: 6
          control_horizon: 1
          outputs:
            s_no_effluent: {enabled: false}
            s_nh_effluent: {enabled: false}
            s_nh_tank5: {setpoint: 2, weight: 10, max: 4, limit_weight: 10}
            s_no_tank5: {max: 8, limit_weight: 10}
          inputs:
            nitrate_setpoint: {enabled: false}
            oxygen_setpoint: {enabled: false}
            ammonium_setpoint: {rate_weight: 1, max: 3}
            carbon_tank1: {target: 0, weight: 1, rate_weight: 1}

# A four-stage Bardenpho beside BSM1's two stages, in the same volume: anoxic, aerobic, anoxic with carbon, aerobic.
name: bardenpho
axes:
  design:
    cases:
      two_stages:
        plant.volume: {tank1: 1500, tank2: 1500, tank3: 2000, tank4: 2000, tank5: 2000}
        plant.kla: {tank3: 180, tank4: 160}
        plant.carbon.tank1: 1
      bardenpho:
        plant:
          tanks: 4
          volume: {tank1: 1700, tank2: 4800, tank3: 1800, tank4: 700}
          kla: {tank1: 0, tank2: 200, tank3: 0, tank4: 200}
          carbon.tank3: 1
          internal_from: tank2
        controller.oxygen: {measurement: s_o_tank2, handle: kla_tank2}
  wastage:
    grid: {plant.q_waste: [280, 340, 400]}
  weather:
    files: ["synthetic:dry", "synthetic:storm"]

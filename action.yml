name: testbed
description: Run mesh network scenarios, fail the job if an expectation fails, and publish the summary and the report
branding: {icon: wifi, color: blue}
inputs:
  scenarios:
    description: The scenario files or folders, with spaces between them. Patterns such as mesh/*.yaml work
    default: topology.yaml
  clock:
    description: real, lockstep or virtual
    default: real
  args:
    description: More flags for `testbed up`, with spaces between them
    default: ""
  out:
    description: The folder for the results
    default: testbed-results
  artifact:
    description: The name under which the results are uploaded. If it is empty, they are not
    default: testbed-results
runs:
  using: composite
  steps:
    # The action's own repository and ref are read before any other action runs, which would replace them.
    - id: program
      shell: bash
      env:
        RELEASE_URL: ${{ github.server_url }}/${{ github.action_repository }}/releases/download/${{ github.action_ref }}
        CLOCK: ${{ inputs.clock }}
      run: '"$GITHUB_ACTION_PATH/.ci/action" identify'
    - id: cache
      uses: actions/cache/restore@v4
      with:
        path: ${{ steps.program.outputs.folder }}
        key: ${{ steps.program.outputs.key }}
    - if: steps.cache.outputs.cache-hit != 'true'
      shell: bash
      env:
        RELEASE_URL: ${{ steps.program.outputs.release }}
        CLOCK: ${{ inputs.clock }}
      run: '"$GITHUB_ACTION_PATH/.ci/action" install'
    # The program is saved before the scenario runs, since a job that fails saves nothing at its end.
    - if: steps.cache.outputs.cache-hit != 'true'
      uses: actions/cache/save@v4
      with:
        path: ${{ steps.program.outputs.folder }}
        key: ${{ steps.program.outputs.key }}
    - if: inputs.clock != 'virtual'
      shell: bash
      run: '"$GITHUB_ACTION_PATH/.ci/action" allow-namespaces'
    - shell: bash
      env:
        SCENARIOS: ${{ inputs.scenarios }}
        CLOCK: ${{ inputs.clock }}
        ARGS: ${{ inputs.args }}
        OUT: ${{ inputs.out }}
      run: '"$GITHUB_ACTION_PATH/.ci/action" run'
    - if: ${{ !cancelled() && inputs.artifact != '' }}
      uses: actions/upload-artifact@v4
      with:
        name: ${{ inputs.artifact }}
        path: ${{ inputs.out }}

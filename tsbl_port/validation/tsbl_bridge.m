% Runs one call of the user's toolbox for "tsbl compare". All that varies is in request.mat.
here = pwd;
request = load(fullfile(here, 'request.mat'));
outputs = {};
failure = '';
seconds = 0;
try
    if isempty(strfind(request.toolbox, pathsep))
        addpath(genpath(request.toolbox));
    end
    cd(request.folder);  % the working folder comes before the path
    solver = str2func(request.func);
    wanted = request.wanted;
    if nargout(request.func) >= 0
        wanted = min(wanted, nargout(request.func));
    end
    outputs = cell(1, wanted);
    started = tic;
    [outputs{:}] = solver(request.inputs{:});
    seconds = toc(started);
catch problem
    outputs = {};
    failure = ['error: ', problem.message];
end
cd(here);
save('reply.mat', 'outputs', 'failure', 'seconds', '-v7');
